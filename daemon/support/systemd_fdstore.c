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

struct letter {
    TAILQ_ENTRY(letter) link;
    char *name;
    bool stores;
    int fds[OUTBOX_PAIR];
};

static TAILQ_HEAD(, letter) letters = TAILQ_HEAD_INITIALIZER(letters);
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

static void letter_free(struct letter *letter) {
    TAILQ_REMOVE(&letters, letter, link);
    free(letter->name);
    free(letter);
}

/* False if there is no room for it now. A letter that fails otherwise is lost. */
static bool post(const struct letter *letter) {
    /* Without FDPOLL=0 the manager drops the pidfd of a process that ends while sled is away. */
    AUTO_FREE char *text = text_format(
        "%s\nFDNAME=%s", letter->stores ? "FDSTORE=1\nFDPOLL=0" : "FDSTOREREMOVE=1", letter->name);
    struct iovec body = {text, strlen(text)};
    struct msghdr message = {.msg_iov = &body, .msg_iovlen = 1};
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof letter->fds)];
    } control = {.header = {CMSG_LEN(sizeof letter->fds), SOL_SOCKET, SCM_RIGHTS}};
    if (letter->stores) {
        memcpy(CMSG_DATA(&control.header), letter->fds, sizeof letter->fds);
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
    struct letter *letter = TAILQ_FIRST(&letters);
    while (letter != NULL && post(letter)) {
        struct letter *next = TAILQ_NEXT(letter, link);
        letter_free(letter);
        letter = next;
    }
    if (letter != NULL)
        uv_poll_start(&room, UV_WRITABLE, on_room);
    else if (uv_is_active((uv_handle_t *)&room))
        uv_poll_stop(&room);
}

static void on_room(uv_poll_t *poll, int status, int events) {
    (void)poll, (void)status, (void)events;
    send_letters();
}

/* With no descriptors, the letter removes the name. */
static void add_letter(const char *name, const int *fds) {
    if (manager < 0)
        return;
    struct letter *letter = allocated(malloc(sizeof *letter));
    *letter = (struct letter){.name = text_copy(name), .stores = fds != NULL};
    if (fds != NULL)
        memcpy(letter->fds, fds, sizeof letter->fds);
    TAILQ_INSERT_TAIL(&letters, letter, link);
    send_letters();
}

void outbox_store(const char *name, const int fds[OUTBOX_PAIR]) {
    add_letter(name, fds);
}

void outbox_remove(const char *name) {
    struct letter *letter;
    TAILQ_FOREACH (letter, &letters, link) {
        if (letter->stores && strcmp(letter->name, name) == 0) {
            letter_free(letter);
            return;
        }
    }
    add_letter(name, NULL);
}

void outbox_open(uv_loop_t *loop) {
    if (getenv("NOTIFY_SOCKET") == NULL)
        return;
    manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (manager < 0)
        return;
    /* The least that the kernel allows, a few letters: all services share the manager's queue. */
    setsockopt(manager, SOL_SOCKET, SO_SNDBUF, &(int){1}, sizeof(int));
    if (!connect_to_manager() || uv_poll_init(loop, &room, manager) != 0) {
        close(manager);
        manager = -1;
    }
}

void outbox_close(void) {
    if (manager < 0)
        return;
    struct pollfd writable = {.fd = manager, .events = POLLOUT};
    while (!TAILQ_EMPTY(&letters) && poll(&writable, 1, LAST_WAIT_MS) == 1)
        send_letters();
    for (struct letter *letter = TAILQ_FIRST(&letters), *next; letter != NULL; letter = next) {
        next = TAILQ_NEXT(letter, link);
        letter_free(letter);
    }
    uv_close((uv_handle_t *)&room, NULL);
    close(manager);
    manager = -1;
}
