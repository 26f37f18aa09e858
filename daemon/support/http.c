/* libmicrohttpd parses and writes, driven from the loop through its epoll descriptor. A client
 * gets one request, a fixed amount of memory and a fixed time, however slowly it drips. When every
 * place is taken the oldest client makes room, so that idle ones cannot keep a scraper out. */
#include "daemon/support/http.h"

#include "util/text.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

enum {
    MAX_CLIENTS = 16,
    MAX_CONNECTIONS = 2 * MAX_CLIENTS, /* with those that have been dismissed */
    CLIENT_BYTES = 16 << 10,
    CLIENT_MS = 5000,
};

#define OPENMETRICS "application/openmetrics-text; version=1.0.0; charset=utf-8"

struct client {
    TAILQ_ENTRY(client) link;
    uint64_t deadline;
    int fd;
    bool dismissed;
};

struct http {
    struct MHD_Daemon *server;
    http_source *source;
    void *context;
    struct MHD_Response *page;
    struct MHD_Connection *waiting[MAX_CONNECTIONS]; /* for the next page */
    unsigned waiting_count;
    bool resumed;                 /* since the library last ran */
    TAILQ_HEAD(, client) clients; /* oldest first, without those that were dismissed */
    unsigned client_count;
    uv_poll_t poll;
    uv_timer_t timer;
    unsigned open_handles;
};

static uint64_t now(const struct http *http) {
    return uv_now(http->timer.loop);
}

static void unlist(struct http *http, struct client *client) {
    TAILQ_REMOVE(&http->clients, client, link);
    http->client_count--;
    client->dismissed = true;
}

/* The library sees the hang-up and closes the connection. */
static void dismiss_oldest(struct http *http) {
    struct client *client = TAILQ_FIRST(&http->clients);
    shutdown(client->fd, SHUT_RDWR);
    unlist(http, client);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode event) {
    struct http *http = context;
    struct client *client = *slot;
    if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
        if (!client->dismissed)
            unlist(http, client);
        free(client);
        return;
    }
    if (http->client_count == MAX_CLIENTS)
        dismiss_oldest(http);
    *slot = client = allocated(calloc(1, sizeof *client));
    client->fd = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    client->deadline = now(http) + CLIENT_MS;
    TAILQ_INSERT_TAIL(&http->clients, client, link);
    http->client_count++;
}

/* Takes over the text. */
static struct MHD_Response *response_new(char *text, const char *type) {
    struct MHD_Response *response =
        allocated(MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_FREE));
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
    return response;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status) {
    struct MHD_Response *response = response_new(text_copy("Try GET /metrics\n"), "text/plain");
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

/* Called once the headers are in, and again after a wait. No body is ever read. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *url,
                                  const char *method, const char *version, const char *body,
                                  size_t *body_size, void **state) {
    (void)version, (void)body, (void)body_size;
    struct http *http = context;
    if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED);
    if (strcmp(url, "/metrics") != 0)
        return refuse(connection, MHD_HTTP_NOT_FOUND);
    const bool has_waited = *state != NULL;
    if (has_waited && http->page != NULL)
        return MHD_queue_response(connection, MHD_HTTP_OK, http->page);
    if (has_waited || http->waiting_count == MAX_CONNECTIONS)
        return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE);
    *state = http;
    MHD_suspend_connection(connection);
    http->waiting[http->waiting_count++] = connection;
    http->source(http->context);
    return MHD_YES;
}

static void on_timer(uv_timer_t *timer);

static void run(struct http *http) {
    while (http->client_count > 0 && TAILQ_FIRST(&http->clients)->deadline <= now(http))
        dismiss_oldest(http);
    http->resumed = false;
    MHD_run(http->server);

    MHD_UNSIGNED_LONG_LONG wait = 0;
    if (http->resumed || MHD_get_timeout(http->server, &wait) == MHD_YES) {
        /* Work is left. With 0, libuv would run the timer again before polling anything else. */
        uv_timer_start(&http->timer, on_timer, 1, 0);
    } else if (http->client_count > 0) {
        uint64_t deadline = TAILQ_FIRST(&http->clients)->deadline;
        uv_timer_start(&http->timer, on_timer, deadline > now(http) ? deadline - now(http) : 1, 0);
    } else {
        uv_timer_stop(&http->timer);
    }
}

static void on_timer(uv_timer_t *timer) {
    run(timer->data);
}

static void on_poll(uv_poll_t *poll, int status, int events) {
    (void)status, (void)events;
    run(poll->data);
}

void http_deliver(struct http *http, char *text) {
    if (http->page != NULL)
        MHD_destroy_response(http->page);
    http->page = text != NULL ? response_new(text, OPENMETRICS) : NULL;
    while (http->waiting_count > 0)
        MHD_resume_connection(http->waiting[--http->waiting_count]);
    /* A resumed connection does not make the epoll descriptor readable. */
    http->resumed = true;
    uv_timer_start(&http->timer, on_timer, 0, 0);
}

static int parse_address(const char *text, struct sockaddr_storage *address) {
    AUTO_FREE char *host = text_copy(text);
    char *colon = strrchr(host, ':');
    if (colon == NULL || colon == host)
        return UV_EINVAL;
    int port = (int)strtol(colon + 1, NULL, 10);
    *colon = '\0';
    if (host[0] != '[')
        return uv_ip4_addr(host, port, (struct sockaddr_in *)address);
    colon[-1] = '\0';
    return uv_ip6_addr(host + 1, port, (struct sockaddr_in6 *)address);
}

static int listen_on(const char *text) {
    struct sockaddr_storage address = {0};
    if (parse_address(text, &address) < 0) {
        errno = EINVAL;
        return -1;
    }
    int fd = socket(address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) < 0 ||
        bind(fd, (struct sockaddr *)&address, sizeof address) < 0 || listen(fd, SOMAXCONN) < 0) {
        close(fd);
        return -1;
    }
    return fd;
}

struct http *http_new(uv_loop_t *loop, const char *address, http_source *source, void *context) {
    int listener = listen_on(address);
    if (listener < 0)
        return NULL;
    struct http *http = allocated(calloc(1, sizeof *http));
    *http = (struct http){.source = source, .context = context, .open_handles = 2};
    TAILQ_INIT(&http->clients);
    http->server = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL, on_request, http,
        MHD_OPTION_LISTEN_SOCKET, listener, MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CLIENT_BYTES, MHD_OPTION_NOTIFY_CONNECTION,
        on_connection, http, MHD_OPTION_END);
    if (http->server == NULL) {
        close(listener);
        free(http);
        return NULL;
    }
    uv_timer_init(loop, &http->timer);
    uv_poll_init(loop, &http->poll,
                 MHD_get_daemon_info(http->server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
    http->timer.data = http->poll.data = http;
    uv_poll_start(&http->poll, UV_READABLE, on_poll);
    run(http);
    return http;
}

static void on_closed(uv_handle_t *handle) {
    struct http *http = handle->data;
    if (--http->open_handles == 0)
        free(http);
}

void http_free(struct http *http) {
    if (http == NULL)
        return;
    http_deliver(http, NULL);
    uv_close((uv_handle_t *)&http->poll, on_closed);
    uv_close((uv_handle_t *)&http->timer, on_closed);
    MHD_stop_daemon(http->server);
}
