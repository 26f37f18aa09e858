#include "daemon/support/systemd_fdstore.h"

#include "proto/frame.h"
#include "util/text.h"

#include <errno.h>
#include <poll.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

enum { LAST_WAIT_MS = 5000 };

struct notification {
    TAILQ_ENTRY(notification) link;
    char *name;
    bool stores;
    int fds[FDSTORE_PAIR];
};

static TAILQ_HEAD(, notification) notifications = TAILQ_HEAD_INITIALIZER(notifications);
static int manager = -1;
static uv_poll_t room;

/* A manager that restarts makes a new socket, so this may be done more than once. */
static bool connect_to_manager(void) {
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address;
    if (path == NULL || !frame_address(&address, path))
        return false;
    if (path[0] == '@')
        address.sun_path[0] = '\0';
    const size_t size = offsetof(struct sockaddr_un, sun_path) + strlen(path);
    return connect(manager, (struct sockaddr *)&address, (socklen_t)size) == 0;
}

static void letter_free(struct notification *notification) {
    TAILQ_REMOVE(&notifications, notification, link);
    free(notification->name);
    free(notification);
}

/* False if the socket has no room now. A notification that fails otherwise is lost. */
static bool try_send(const struct notification *notification) {
    /* Without FDPOLL=0 the manager drops the pidfd of a process that ends while sled is away. */
    AUTO_FREE char *text = text_format(
        "%s\nFDNAME=%s", notification->stores ? "FDSTORE=1\nFDPOLL=0" : "FDSTOREREMOVE=1",
        notification->name);
    struct iovec body = {text, strlen(text)};
    struct msghdr message = {.msg_iov = &body, .msg_iovlen = 1};
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof notification->fds)];
    } control = {.header = {CMSG_LEN(sizeof notification->fds), SOL_SOCKET, SCM_RIGHTS}};
    if (notification->stores) {
        memcpy(CMSG_DATA(&control.header), notification->fds, sizeof notification->fds);
        message.msg_control = &control;
        message.msg_controllen = sizeof control;
    }
    ssize_t sent = sendmsg(manager, &message, MSG_NOSIGNAL);
    if (sent < 0 && (errno == ECONNREFUSED || errno == ENOTCONN) && connect_to_manager())
        sent = sendmsg(manager, &message, MSG_NOSIGNAL);
    return sent >= 0 || errno != EAGAIN;
}

static void on_room(uv_poll_t *poll, int status, int events);

static void send_letters(void) {
    struct notification *notification = TAILQ_FIRST(&notifications);
    while (notification != NULL && try_send(notification)) {
        struct notification *next = TAILQ_NEXT(notification, link);
        letter_free(notification);
        notification = next;
    }
    if (notification != NULL)
        uv_poll_start(&room, UV_WRITABLE, on_room);
    else if (uv_is_active((uv_handle_t *)&room))
        uv_poll_stop(&room);
}

static void on_room(uv_poll_t *poll, int status, int events) {
    (void)poll, (void)status, (void)events;
    send_letters();
}

/* With no descriptors, the notification removes the name. */
static void add_notification(const char *name, const int *fds) {
    if (manager < 0)
        return;
    struct notification *notification = allocated(malloc(sizeof *notification));
    *notification = (struct notification){.name = text_copy(name), .stores = fds != NULL};
    if (fds != NULL)
        memcpy(notification->fds, fds, sizeof notification->fds);
    TAILQ_INSERT_TAIL(&notifications, notification, link);
    send_letters();
}

void fdstore_add(const char *name, const int fds[FDSTORE_PAIR]) {
    add_notification(name, fds);
}

void fdstore_remove(const char *name) {
    struct notification *notification;
    TAILQ_FOREACH (notification, &notifications, link) {
        if (notification->stores && strcmp(notification->name, name) == 0) {
            letter_free(notification);
            return;
        }
    }
    add_notification(name, NULL);
}

void fdstore_open(uv_loop_t *loop) {
    if (getenv("NOTIFY_SOCKET") == NULL)
        return;
    manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (manager < 0)
        return;
    /* The smallest buffer that the kernel allows, since all services share the manager's queue. */
    setsockopt(manager, SOL_SOCKET, SO_SNDBUF, &(int){1}, sizeof(int));
    if (!connect_to_manager() || uv_poll_init(loop, &room, manager) != 0) {
        close(manager);
        manager = -1;
    }
}

void fdstore_close(void) {
    if (manager < 0)
        return;
    struct pollfd writable = {.fd = manager, .events = POLLOUT};
    while (!TAILQ_EMPTY(&notifications) && poll(&writable, 1, LAST_WAIT_MS) == 1)
        send_letters();
    for (struct notification *notification = TAILQ_FIRST(&notifications), *next;
         notification != NULL; notification = next) {
        next = TAILQ_NEXT(notification, link);
        letter_free(notification);
    }
    uv_close((uv_handle_t *)&room, NULL);
    close(manager);
    manager = -1;
}
