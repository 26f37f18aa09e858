/* The shim's end of proto/sle.proto. It only ever sends a few flat requests and takes a descriptor
 * from the reply, so it does without protobuf-c. Each request has a connection of its own,
 * so it must be made under with_private_descriptors(). */
#pragma once

#include "shm/segment.h"

#include <stdbool.h>

enum { NO_DESCRIPTOR = -1 };

/* The fields of one request's body. Start with length 0. */
struct wire_body {
    size_t length;
    uint8_t bytes[SHM_PATH + 64];
};

void wire_add_number(struct wire_body *body, uint32_t field, uint64_t number);

/* At most SHM_PATH bytes in all. */
void wire_add_bytes(struct wire_body *body, uint32_t field, const void *bytes, size_t size);

/* Sends the body as that field of a Request, with a descriptor if there is one. Never waits. */
void wire_tell(uint32_t field, const struct wire_body *body, int32_t descriptor);

/* The same, and waits a short while for the reply. Returns its descriptor, or NO_DESCRIPTOR. */
int32_t wire_ask(uint32_t field, const struct wire_body *body, int32_t descriptor);

/* As wire_ask(), or as wire_tell() if `reply` is null, but only to a daemon that may supply code.
 * Returns whether the request was sent. */
bool wire_send_trusted(uint32_t field, const struct wire_body *body, int32_t descriptor,
                       int32_t *reply);
