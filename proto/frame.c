#include "proto/frame.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

union control {
    struct cmsghdr header;
    char space[CMSG_SPACE(sizeof(int))];
};

void frame_deinit(struct frame *frame) {
    free(frame->body);
    if (frame->descriptor >= 0)
        close(frame->descriptor);
    *frame = FRAME_INIT;
}

static enum frame_state after_error(void) {
    return errno == EAGAIN || errno == EINTR ? FRAME_WAITING : FRAME_CLOSED;
}

/* The control buffer has room for exactly one descriptor, and only at the first byte. The kernel
 * drops any other and says so. */
static enum frame_state receive(struct frame *frame, int socket, void *into, size_t size) {
    union control control;
    struct iovec part = {into, size};
    struct msghdr message = {.msg_iov = &part, .msg_iovlen = 1};
    if (frame->moved == 0) {
        message.msg_control = &control;
        message.msg_controllen = CMSG_LEN(sizeof(int));
    }
    const ssize_t count = recvmsg(socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (count < 0)
        return after_error();
    const struct cmsghdr *rights = CMSG_FIRSTHDR(&message);
    if (rights != NULL && rights->cmsg_level == SOL_SOCKET && rights->cmsg_type == SCM_RIGHTS)
        memcpy(&frame->descriptor, CMSG_DATA(&control.header), sizeof(int));
    if (count == 0) {
        errno = ECONNRESET;
        return FRAME_CLOSED;
    }
    frame->moved += (size_t)count;
    return (message.msg_flags & MSG_CTRUNC) != 0 ? FRAME_MALFORMED : FRAME_DONE;
}

enum frame_state frame_read(struct frame *frame, int socket, size_t limit) {
    enum frame_state state = FRAME_DONE;
    while (state == FRAME_DONE && frame->moved < FRAME_HEADER)
        state = receive(frame, socket, frame->header + frame->moved, FRAME_HEADER - frame->moved);
    if (state != FRAME_DONE)
        return state;
    if (frame->body == NULL) {
        uint32_t length = 0;
        memcpy(&length, frame->header, sizeof length);
        frame->size = le32toh(length);
        if (frame->size > limit)
            return FRAME_TOO_LARGE;
        frame->body = malloc(frame->size + 1);
        if (frame->body == NULL)
            return FRAME_CLOSED;
    }
    while (state == FRAME_DONE && frame->moved < FRAME_HEADER + frame->size) {
        const size_t have = frame->moved - FRAME_HEADER;
        state = receive(frame, socket, frame->body + have, frame->size - have);
    }
    return state;
}

int frame_pack(struct frame *frame, const ProtobufCMessage *message, int descriptor, size_t limit) {
    frame->size = protobuf_c_message_get_packed_size(message);
    if (frame->size > limit)
        return -EMSGSIZE;
    frame->body = malloc(frame->size + 1);
    if (frame->body == NULL)
        return -ENOMEM;
    protobuf_c_message_pack(message, frame->body);
    const uint32_t length = htole32((uint32_t)frame->size);
    memcpy(frame->header, &length, sizeof length);
    if (descriptor >= 0)
        frame->descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    return descriptor >= 0 && frame->descriptor < 0 ? -errno : 0;
}

enum frame_state frame_write(struct frame *frame, int socket) {
    while (frame->moved < FRAME_HEADER + frame->size) {
        const size_t of_header = frame->moved < FRAME_HEADER ? frame->moved : FRAME_HEADER;
        const size_t of_body = frame->moved - of_header;
        struct iovec parts[] = {{frame->header + of_header, FRAME_HEADER - of_header},
                                {frame->body + of_body, frame->size - of_body}};
        struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
        union control control = {.space = {0}};
        if (frame->moved == 0 && frame->descriptor >= 0) {
            control.header.cmsg_len = CMSG_LEN(sizeof(int));
            control.header.cmsg_level = SOL_SOCKET;
            control.header.cmsg_type = SCM_RIGHTS;
            memcpy(CMSG_DATA(&control.header), &frame->descriptor, sizeof(int));
            message.msg_control = &control;
            message.msg_controllen = sizeof control;
        }
        const ssize_t count = sendmsg(socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (count < 0)
            return after_error();
        frame->moved += (size_t)count;
    }
    return FRAME_DONE;
}

bool frame_address(struct sockaddr_un *address, const char *path) {
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    const size_t length = strlen(path);
    if (length == 0 || length >= sizeof address->sun_path)
        return false;
    memcpy(address->sun_path, path, length + 1);
    return true;
}

ProtobufCBinaryData bytes_of(const char *text) {
    /* protobuf-c has no constant messages, but packing does not write to them. */
    return (ProtobufCBinaryData){text != NULL ? strlen(text) : 0, (uint8_t *)(uintptr_t)text};
}

char *bytes_to_text(ProtobufCBinaryData bytes) {
    return strndup(bytes.len != 0 ? (const char *)bytes.data : "", bytes.len);
}
