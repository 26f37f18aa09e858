#include "daemon/transport/bus_link.h"

#include "daemon/support/log.h"
#include "util/text.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_RETRY_MS = 250,
    LAST_RETRY_MS = 30000,
    MESSAGES_PER_TURN = 32, /* before the loop serves the socket's clients again */
    NAME_IS_OURS = 1,       /* RequestName's answer */
};

struct bus_link {
    char *address;
    const struct bus_link_hooks *hooks;
    void *context;
    sd_bus *bus;     /* null between attempts */
    uv_poll_t *poll; /* likewise */
    int polled;      /* its events, or 0 while it is stopped */
    uv_prepare_t prepare;
    uv_timer_t timer; /* the bus's next timeout, or the next attempt */
    unsigned open_handles;
    uint64_t retry_ms;
    char *refusal; /* why the bus would not give the name */
};

static void on_timer(uv_timer_t *timer);

static void free_handle(uv_handle_t *handle) {
    free(handle);
}

static void hang_up(struct bus_link *link) {
    uv_prepare_stop(&link->prepare);
    if (link->poll != NULL)
        uv_close((uv_handle_t *)link->poll, free_handle);
    link->poll = NULL;
    link->polled = 0;
    link->hooks->closed(link->context);
    link->bus = sd_bus_close_unref(link->bus);
    free(link->refusal);
    link->refusal = NULL;
}

static void fail(struct bus_link *link, const char *cause) {
    if (link->retry_ms == FIRST_RETRY_MS)
        log_line(LOG_WARNING, "no D-Bus service on %s: %s; sled keeps trying", link->address,
                 cause);
    hang_up(link);
    uv_timer_start(&link->timer, on_timer, link->retry_ms, 0);
    link->retry_ms = link->retry_ms < LAST_RETRY_MS / 2 ? 2 * link->retry_ms : LAST_RETRY_MS;
}

static void process(struct bus_link *link) {
    /* sd-bus closes its descriptor when the bus hangs up, so libuv must let go of it beforehand. */
    uv_poll_stop(link->poll);
    link->polled = 0;
    int result = 1;
    for (int i = 0; i < MESSAGES_PER_TURN && result > 0; i++)
        result = sd_bus_process(link->bus, NULL);
    if (link->refusal != NULL)
        fail(link, link->refusal);
    else if (result < 0 || sd_bus_is_open(link->bus) <= 0)
        fail(link, strerror(result < 0 ? -result : ECONNRESET));
}

static void on_poll(uv_poll_t *poll, int status, int events) {
    (void)status, (void)events;
    process(poll->data);
}

/* Anything in the daemon may have queued a message since the last turn of the loop. */
static void on_prepare(uv_prepare_t *prepare) {
    struct bus_link *link = prepare->data;
    int events = sd_bus_get_events(link->bus);
    uint64_t until = 0;
    if (events < 0 || sd_bus_get_timeout(link->bus, &until) < 0) {
        fail(link, strerror(ECONNRESET));
        return;
    }
    int wanted = (events & POLLIN ? UV_READABLE : 0) | (events & POLLOUT ? UV_WRITABLE : 0);
    if (wanted != link->polled)
        uv_poll_start(link->poll, wanted, on_poll);
    link->polled = wanted;
    uint64_t now = uv_hrtime() / 1000;
    if (until == UINT64_MAX)
        uv_timer_stop(&link->timer);
    else
        uv_timer_start(&link->timer, on_timer, until > now ? (until - now) / 1000 + 1 : 0, 0);
}

static int on_name(sd_bus_message *message, void *context, sd_bus_error *unused) {
    (void)unused;
    struct bus_link *link = context;
    const sd_bus_error *error = sd_bus_message_get_error(message);
    uint32_t answer = 0;
    if (error != NULL) {
        link->refusal = text_copy(error->message != NULL ? error->message : error->name);
    } else if (sd_bus_message_read(message, "u", &answer) < 0 || answer != NAME_IS_OURS) {
        link->refusal = text_format("another process owns %s", link->hooks->name);
    } else {
        link->retry_ms = FIRST_RETRY_MS;
        log_line(LOG_INFO, "serving %s on D-Bus", link->hooks->name);
    }
    return 0;
}

static int open_bus(sd_bus **bus, const char *address) {
    if (strcmp(address, "system") == 0)
        return sd_bus_open_system(bus);
    int result = sd_bus_new(bus);
    if (result >= 0)
        result = sd_bus_set_address(*bus, address);
    if (result >= 0)
        result = sd_bus_set_bus_client(*bus, true);
    return result < 0 ? result : sd_bus_start(*bus);
}

static int try_connect(struct bus_link *link) {
    int result = open_bus(&link->bus, link->address);
    if (result >= 0)
        result = link->hooks->opened(link->context, link->bus);
    if (result >= 0)
        result = sd_bus_request_name_async(link->bus, NULL, link->hooks->name, 0, on_name, link);
    if (result < 0)
        return result;
    uv_poll_t *poll = allocated(malloc(sizeof *poll));
    result = uv_poll_init(link->timer.loop, poll, sd_bus_get_fd(link->bus));
    if (result < 0) {
        free(poll);
        return result;
    }
    poll->data = link;
    link->poll = poll;
    return uv_prepare_start(&link->prepare, on_prepare);
}

static void on_timer(uv_timer_t *timer) {
    struct bus_link *link = timer->data;
    if (link->bus != NULL) {
        process(link);
        return;
    }
    int result = try_connect(link);
    if (result < 0)
        fail(link, strerror(-result));
}

struct bus_link *bus_link_new(uv_loop_t *loop, const char *address,
                              const struct bus_link_hooks *hooks, void *context) {
    struct bus_link *link = allocated(malloc(sizeof *link));
    *link = (struct bus_link){
        .address = text_copy(address),
        .hooks = hooks,
        .context = context,
        .open_handles = 2,
        .retry_ms = FIRST_RETRY_MS,
    };
    uv_prepare_init(loop, &link->prepare);
    uv_timer_init(loop, &link->timer);
    link->prepare.data = link->timer.data = link;
    uv_timer_start(&link->timer, on_timer, 0, 0);
    return link;
}

static void on_closed(uv_handle_t *handle) {
    struct bus_link *link = handle->data;
    if (--link->open_handles == 0)
        free(link);
}

void bus_link_free(struct bus_link *link) {
    hang_up(link);
    free(link->address);
    uv_close((uv_handle_t *)&link->prepare, on_closed);
    uv_close((uv_handle_t *)&link->timer, on_closed);
}
