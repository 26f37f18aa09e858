#include "daemon/transport/server.h"

#include "daemon/call/call.h"
#include "daemon/support/log.h"
#include "util/text.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    FRAME_MS = 5 * 1000, /* to finish sending or taking a frame */
    IDLE_MS = 60 * 1000,
    PAUSE_MS = 100, /* after accept() has failed */
    ACCEPTS_A_TURN = 16,
};

_Static_assert(FRAME_REQUEST_LIMIT == 16384, "a refusal states the limit");

struct connection {
    TAILQ_ENTRY(connection) link;
    struct server *server;
    struct account *account;
    int socket;
    uv_poll_t poll;
    uv_timer_t deadline;
    struct frame frame; /* a request, and then its reply */
    bool writing;
    Sle__Request *request;
    struct call call;
};

struct server {
    struct sled *sled;
    int listener;
    bool stopped;
    uv_poll_t poll;
    uv_timer_t pause;
    TAILQ_HEAD(, connection) connections;
};

static void close_deadline(uv_handle_t *poll) {
    struct connection *connection = poll->data;
    uv_close((uv_handle_t *)&connection->deadline, free_handle_data);
}

static void clear_frame(struct connection *connection) {
    if (connection->writing)
        connection->account->queue.unread -= connection->frame.size;
    connection->writing = false;
    account_discard(connection->account, connection->frame.descriptor);
    connection->frame.descriptor = -1;
    frame_deinit(&connection->frame);
}

static void drop(struct connection *connection) {
    TAILQ_REMOVE(&connection->server->connections, connection, link);
    clear_frame(connection);
    uv_timer_stop(&connection->deadline);
    uv_close((uv_handle_t *)&connection->poll, close_deadline);
    close(connection->socket);
    account_release(connection->account, HOLD_CONNECTION);
}

/* Sends a refusal before the connection is closed. It is lost if the socket's buffer is full. */
static void send_refusal(int socket, Sle__Result result, const char *message) {
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.version = PROTOCOL_VERSION;
    reply.result = result;
    reply.message = bytes_of(message);
    struct frame frame = FRAME_INIT;
    if (frame_pack(&frame, &reply.base, -1, FRAME_REPLY_LIMIT) == 0)
        frame_write(&frame, socket);
    frame_deinit(&frame);
}

static void drop_with_error(struct connection *connection, Sle__Result result,
                            const char *message) {
    connection->server->sled->counts.malformed++;
    send_refusal(connection->socket, result, message);
    drop(connection);
}

static void on_deadline(uv_timer_t *timer) {
    struct connection *connection = timer->data;
    if (!connection->writing && connection->frame.moved != 0)
        drop_with_error(connection, SLE__RESULT__MALFORMED, "the request took too long to arrive");
    else
        drop(connection);
}

static void on_ready(uv_poll_t *poll, int status, int events);

static void await(struct connection *connection, int events, uint64_t timeout) {
    if (connection->server->stopped)
        return;
    uv_poll_start(&connection->poll, events, on_ready);
    uv_timer_start(&connection->deadline, on_deadline, timeout, 0);
}

/* Returns whether there is more to send. */
static bool send_reply(struct connection *connection) {
    const enum frame_state state = frame_write(&connection->frame, connection->socket);
    if (state == FRAME_DONE) {
        clear_frame(connection);
        await(connection, UV_READABLE, IDLE_MS);
    } else if (state != FRAME_WAITING) {
        drop(connection);
    }
    return state == FRAME_WAITING;
}

static void finish(struct call *call, const Sle__Reply *reply, int descriptor) {
    struct connection *connection = call->context;
    const int error =
        reply != NULL ? frame_pack(&connection->frame, &reply->base, descriptor, FRAME_REPLY_LIMIT)
                      : 0;
    sle__request__free_unpacked(connection->request, NULL);
    connection->request = NULL;
    if (reply == NULL) {
        await(connection, UV_READABLE, IDLE_MS);
    } else if (error != 0) {
        send_refusal(connection->socket, SLE__RESULT__FAILED, "sled has no room for the reply");
        drop(connection);
    } else {
        connection->writing = true;
        connection->account->queue.unread += connection->frame.size;
        if (send_reply(connection))
            await(connection, UV_WRITABLE, FRAME_MS);
    }
}

static void start_call(struct connection *connection) {
    struct frame *frame = &connection->frame;
    struct call *call = &connection->call;
    *call = (struct call){.sled = connection->server->sled,
                          .socket = connection->socket,
                          .descriptor = frame->descriptor,
                          .finish = finish,
                          .context = connection};
    /* Rights are judged anew for each request, since a reload may have changed them. */
    if (peer_from_socket(&call->peer, call->sled, connection->socket))
        call->request = connection->request = sle__request__unpack(NULL, frame->size, frame->body);
    if (call->request == NULL) {
        drop_with_error(connection, SLE__RESULT__MALFORMED, "that is not a request");
        return;
    }
    frame->descriptor = -1;
    frame_deinit(frame);
    uv_poll_stop(&connection->poll);
    uv_timer_stop(&connection->deadline);
    call_start(call);
}

static void receive_request(struct connection *connection) {
    if (account_close_backlog_is_full(connection->account)) {
        drop_with_error(connection, SLE__RESULT__QUOTA,
                        "descriptors that you sent are slow to close");
        return;
    }
    const bool is_first = connection->frame.moved == 0;
    switch (frame_read(&connection->frame, connection->socket, FRAME_REQUEST_LIMIT)) {
    case FRAME_DONE:
        start_call(connection);
        break;
    case FRAME_WAITING:
        if (is_first)
            await(connection, UV_READABLE, connection->frame.moved != 0 ? FRAME_MS : IDLE_MS);
        break;
    case FRAME_CLOSED:
        drop(connection);
        break;
    case FRAME_TOO_LARGE:
        drop_with_error(connection, SLE__RESULT__TOO_LARGE, "a request may have 16384 bytes");
        break;
    case FRAME_MALFORMED:
        drop_with_error(connection, SLE__RESULT__MALFORMED, "a request may carry one descriptor");
        break;
    }
}

static void on_ready(uv_poll_t *poll, int status, int events) {
    (void)events;
    struct connection *connection = poll->data;
    struct queue *queue = &connection->account->queue;
    const uint64_t since = thread_time();
    if (status != 0)
        drop(connection);
    else if (connection->writing)
        send_reply(connection);
    else
        receive_request(connection);
    queue_charge(queue, since);
}

static void add_connection(struct server *server, int socket) {
    struct sled *sled = server->sled;
    struct peer peer;
    struct account *account =
        peer_from_socket(&peer, sled, socket) ? account_get(sled, peer.uid) : NULL;
    if (account == NULL || !account_take(account, HOLD_CONNECTION)) {
        send_refusal(socket, SLE__RESULT__QUOTA, "too many connections; close some and try again");
        close(socket);
        return;
    }
    struct connection *connection = allocated(malloc(sizeof *connection));
    *connection = (struct connection){
        .server = server, .account = account, .socket = socket, .frame = FRAME_INIT};
    if (uv_poll_init(&sled->loop, &connection->poll, socket) != 0) {
        account_release(account, HOLD_CONNECTION);
        close(socket);
        free(connection);
        return;
    }
    uv_timer_init(&sled->loop, &connection->deadline);
    connection->poll.data = connection->deadline.data = connection;
    TAILQ_INSERT_TAIL(&server->connections, connection, link);
    on_ready(&connection->poll, 0, UV_READABLE);
}

static void resume(uv_timer_t *timer);

static void on_connection(uv_poll_t *poll, int status, int events) {
    (void)status, (void)events;
    struct server *server = poll->data;
    for (int i = 0; i < ACCEPTS_A_TURN; i++) {
        const int socket = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
        if (socket >= 0) {
            add_connection(server, socket);
        } else if (errno == EAGAIN) {
            return;
        } else if (errno != EINTR && errno != ECONNABORTED) {
            log_line(LOG_WARNING, "cannot accept a connection: %m");
            uv_poll_stop(poll);
            uv_timer_start(&server->pause, resume, PAUSE_MS, 0);
            return;
        }
    }
}

static void resume(uv_timer_t *timer) {
    uv_poll_start(&((struct server *)timer->data)->poll, UV_READABLE, on_connection);
}

void server_open(struct sled *sled, int listener) {
    struct server *server = sled->server = allocated(calloc(1, sizeof *server));
    server->sled = sled;
    server->listener = listener;
    TAILQ_INIT(&server->connections);
    allocated(uv_poll_init(&sled->loop, &server->poll, listener) == 0 ? server : NULL);
    uv_timer_init(&sled->loop, &server->pause);
    server->poll.data = server->pause.data = server;
    resume(&server->pause);
}

void server_stop(struct sled *sled) {
    struct server *server = sled->server;
    server->stopped = true;
    uv_poll_stop(&server->poll);
    uv_timer_stop(&server->pause);
    struct connection *connection;
    TAILQ_FOREACH (connection, &server->connections, link)
        uv_poll_stop(&connection->poll);
}

static void close_pause(uv_handle_t *poll) {
    uv_close((uv_handle_t *)&((struct server *)poll->data)->pause, free_handle_data);
}

void server_close(struct sled *sled) {
    struct server *server = sled->server;
    while (!TAILQ_EMPTY(&server->connections))
        drop(TAILQ_FIRST(&server->connections));
    uv_close((uv_handle_t *)&server->poll, close_pause);
    close(server->listener);
}
