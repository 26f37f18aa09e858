#include "shim/host/daemon_wire.h"

#include "shim/support/settings.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

enum { PROTOCOL_VERSION = 1, FIELD_VERSION = 1, TYPE_NUMBER = 0, TYPE_BYTES = 2 };
enum { PATIENCE_NANOSECONDS = 40000000 };

union one_descriptor {
    struct cmsghdr header;
    char space[CMSG_SPACE(sizeof(int32_t))];
};

static size_t put_varint(uint8_t *bytes, size_t at, uint64_t number) {
    for (; number >= 0x80; number >>= 7)
        bytes[at++] = (uint8_t)(number | 0x80);
    bytes[at] = (uint8_t)number;
    return at + 1;
}

static size_t put_field(uint8_t *bytes, size_t at, uint32_t field, uint32_t type, uint64_t number) {
    return put_varint(bytes, put_varint(bytes, at, field << 3 | type), number);
}

void wire_add_number(struct wire_body *body, uint32_t field, uint64_t number) {
    body->length = put_field(body->bytes, body->length, field, TYPE_NUMBER, number);
}

void wire_add_bytes(struct wire_body *body, uint32_t field, const void *bytes, size_t size) {
    body->length = put_field(body->bytes, body->length, field, TYPE_BYTES, size);
    memcpy(&body->bytes[body->length], bytes, size);
    body->length += size;
}

static int64_t dial(void) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const size_t length = strlen(places.socket);
    if (settings.no_daemon || length == 0 || length >= sizeof address.sun_path)
        return NO_DESCRIPTOR;
    memcpy(address.sun_path, places.socket, length);
    const int64_t line =
        sys_call3(SYS_socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (line < 0 || sys_call3(SYS_connect, (uint64_t)line, (uint64_t)&address, sizeof address) == 0)
        return line;
    sys_call3(SYS_close, (uint64_t)line, 0, 0);
    return NO_DESCRIPTOR;
}

static bool send_request(int64_t line, uint32_t field, const struct wire_body *body,
                         int32_t descriptor) {
    uint8_t head[24];
    size_t at = put_field(head, sizeof(uint32_t), FIELD_VERSION, TYPE_NUMBER, PROTOCOL_VERSION);
    at = put_field(head, at, field, TYPE_BYTES, body->length);
    const uint32_t length = (uint32_t)(at - sizeof length + body->length);
    memcpy(head, &length, sizeof length);

    struct iovec parts[] = {{head, at}, {(void *)(uint64_t)body->bytes, body->length}};
    union one_descriptor rights = {.header = {.cmsg_len = CMSG_LEN(sizeof descriptor),
                                              .cmsg_level = SOL_SOCKET,
                                              .cmsg_type = SCM_RIGHTS}};
    memcpy(&rights.space[CMSG_LEN(0)], &descriptor, sizeof descriptor);
    const struct msghdr message = {.msg_iov = parts,
                                   .msg_iovlen = LENGTH(parts),
                                   .msg_control = descriptor >= 0 ? &rights : NULL,
                                   .msg_controllen = descriptor >= 0 ? sizeof rights : 0};
    return sys_call3(SYS_sendmsg, (uint64_t)line, (uint64_t)&message, MSG_NOSIGNAL) ==
           (int64_t)(at + body->length);
}

static int32_t receive_descriptor(int64_t line) {
    struct pollfd reply = {.fd = (int)line, .events = POLLIN};
    struct timespec left = {.tv_nsec = PATIENCE_NANOSECONDS}; /* the kernel counts it down */
    while (sys_call(SYS_ppoll, (uint64_t)&reply, 1, (uint64_t)&left, 0, 0, 0) == -EINTR)
        continue;

    char ignored[256];
    struct iovec part = {ignored, sizeof ignored};
    union one_descriptor rights = {0};
    /* With no room for padding, the kernel cannot install a second descriptor. */
    struct msghdr message = {.msg_iov = &part,
                             .msg_iovlen = 1,
                             .msg_control = &rights,
                             .msg_controllen = CMSG_LEN(sizeof(int32_t))};
    int32_t descriptor = NO_DESCRIPTOR;
    if (sys_call3(SYS_recvmsg, (uint64_t)line, (uint64_t)&message, MSG_CMSG_CLOEXEC) > 0 &&
        rights.header.cmsg_level == SOL_SOCKET && rights.header.cmsg_type == SCM_RIGHTS)
        memcpy(&descriptor, &rights.space[CMSG_LEN(0)], sizeof descriptor);
    return descriptor;
}

static int32_t converse(uint32_t field, const struct wire_body *body, int32_t descriptor,
                        bool wants_reply) {
    const int64_t line = dial();
    if (line < 0)
        return NO_DESCRIPTOR;
    const int32_t received = send_request(line, field, body, descriptor) && wants_reply
                                 ? receive_descriptor(line)
                                 : NO_DESCRIPTOR;
    sys_call3(SYS_close, (uint64_t)line, 0, 0);
    return received;
}

void wire_tell(uint32_t field, const struct wire_body *body, int32_t descriptor) {
    converse(field, body, descriptor, false);
}

int32_t wire_ask(uint32_t field, const struct wire_body *body, int32_t descriptor) {
    return converse(field, body, descriptor, true);
}

/* Anyone can run a daemon, but only the administrator can put one on the default socket. */
static bool is_trusted(int64_t line) {
    struct ucred peer = {0};
    socklen_t size = sizeof peer;
    return strcmp(places.socket, DEFAULT_SOCKET) == 0 ||
           (sys_call(SYS_getsockopt, (uint64_t)line, SOL_SOCKET, SO_PEERCRED, (uint64_t)&peer,
                     (uint64_t)&size, 0) == 0 &&
            (peer.uid == 0 || peer.uid == sys_call3(SYS_geteuid, 0, 0, 0)));
}

bool wire_send_trusted(uint32_t field, const struct wire_body *body, int32_t descriptor,
                       int32_t *reply) {
    const int64_t line = dial();
    if (line < 0)
        return false;
    const bool sent = is_trusted(line) && send_request(line, field, body, descriptor);
    if (sent && reply != NULL)
        *reply = receive_descriptor(line);
    sys_call3(SYS_close, (uint64_t)line, 0, 0);
    return sent;
}
