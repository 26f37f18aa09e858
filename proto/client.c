#include "proto/client.h"

#include "shm/settings.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

const char *client_socket_path(void) {
    const char *path = getenv(ENV_SOCKET);
    return path != NULL && *path != '\0' ? path : DEFAULT_SOCKET;
}

int client_connect(const char *path, int timeout_ms) {
    struct sockaddr_un address;
    if (!frame_address(&address, path))
        return -ENAMETOOLONG;
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    /* Bounds the wait for room in the listener's backlog. */
    const struct timeval limit = {timeout_ms / 1000, timeout_ms % 1000 * 1000 + 1};
    if (setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit) == 0 &&
        connect(fd, (const struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    const int error = errno == EAGAIN ? ETIMEDOUT : errno;
    close(fd);
    return -error;
}

static int64_t now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static int transfer(struct frame *frame, int socket, short event, int timeout_ms) {
    const int64_t deadline = now_ms() + timeout_ms;
    for (;;) {
        const enum frame_state state = event == POLLIN
                                           ? frame_read(frame, socket, FRAME_REPLY_LIMIT)
                                           : frame_write(frame, socket);
        if (state != FRAME_WAITING)
            return state == FRAME_DONE ? 0 : state == FRAME_CLOSED ? -ECONNRESET : -EPROTO;
        const int64_t left = deadline - now_ms();
        if (left <= 0)
            return -ETIMEDOUT;
        poll(&(struct pollfd){.fd = socket, .events = event}, 1, (int)left);
    }
}

int client_send(int socket, Sle__Request *request, int descriptor, int timeout_ms) {
    struct frame frame = FRAME_INIT;
    request->version = PROTOCOL_VERSION;
    int error = frame_pack(&frame, &request->base, descriptor, FRAME_REQUEST_LIMIT);
    if (error == 0)
        error = transfer(&frame, socket, POLLOUT, timeout_ms);
    frame_deinit(&frame);
    return error;
}

int client_receive(int socket, Sle__Reply **reply, int *descriptor, int timeout_ms) {
    struct frame frame = FRAME_INIT;
    int error = transfer(&frame, socket, POLLIN, timeout_ms);
    *reply = error == 0 ? sle__reply__unpack(NULL, frame.size, frame.body) : NULL;
    if (error == 0 && *reply == NULL)
        error = -EPROTO;
    if (descriptor != NULL)
        *descriptor = error == 0 ? frame.descriptor : -1;
    if (descriptor != NULL && error == 0)
        frame.descriptor = -1;
    frame_deinit(&frame);
    return error;
}

int client_call(int socket, Sle__Request *request, Sle__Reply **reply, int timeout_ms) {
    return client_call_for_file(socket, request, reply, NULL, timeout_ms);
}

int client_call_for_file(int socket, Sle__Request *request, Sle__Reply **reply, int *descriptor,
                         int timeout_ms) {
    *reply = NULL;
    const int error = client_send(socket, request, -1, timeout_ms);
    /* A daemon that turns a connection away says why before it closes it. */
    if (error != 0 && error != -ECONNRESET)
        return error;
    return client_receive(socket, reply, descriptor, timeout_ms);
}
