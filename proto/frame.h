/* Frames on a Unix stream socket: a 32-bit little-endian length, then that many bytes of one
 * message. One descriptor may travel with a frame's first byte. Nothing here blocks. */
#pragma once

#include "proto/sle.pb-c.h"

#include <stdbool.h>
#include <sys/un.h>

enum {
    PROTOCOL_VERSION = 1,
    FRAME_HEADER = 4,
    FRAME_REQUEST_LIMIT = 16 << 10,
    FRAME_REPLY_LIMIT = 16 << 20,
};

enum frame_state {
    FRAME_DONE,
    FRAME_WAITING,   /* poll the socket and call again */
    FRAME_CLOSED,    /* by the peer, or by an error in errno */
    FRAME_TOO_LARGE, /* known from the length alone */
    FRAME_MALFORMED, /* descriptors where none may be, or more than there was room for */
};

struct frame {
    uint8_t header[FRAME_HEADER];
    uint8_t *body;
    size_t size;    /* of the body */
    size_t moved;   /* bytes read or written so far, header included */
    int descriptor; /* owned, or -1 */
};

#define FRAME_INIT ((struct frame){.descriptor = -1})

/* Leaves the frame ready for another use. */
void frame_deinit(struct frame *frame);

/* Never reads past the frame's end. */
enum frame_state frame_read(struct frame *frame, int socket, size_t limit);

/* Fills an empty frame. The descriptor, which may be -1, is duplicated. Returns 0 or -errno. */
int frame_pack(struct frame *frame, const ProtobufCMessage *message, int descriptor, size_t limit);
enum frame_state frame_write(struct frame *frame, int socket);

/* Returns false if the path is empty or too long for a socket. */
bool frame_address(struct sockaddr_un *address, const char *path);

/* A view of a string, which may be null, without its terminator. */
ProtobufCBinaryData bytes_of(const char *text);

/* A string that ends at the first zero byte, or null for want of memory. The caller frees it. */
char *bytes_to_text(ProtobufCBinaryData bytes);
