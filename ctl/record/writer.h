/* Writes the records of proto/profile.proto to a file. Each write is of whole records, so several
 * recorders can append to one file. */
#pragma once

#include "proto/profile_format.h"

#include <stdbool.h>

struct writer {
    int file;
    const char *name; /* for messages */
    bool failed;      /* it has complained, and discards what follows */
    uint32_t missed;  /* processes that could not be recorded */
    uint8_t *bytes;
    size_t used;
    size_t capacity;
};

/* Writes the header. `transfer_ns` is 0 if it was not measured. */
void writer_init(struct writer *writer, int file, const char *name, double transfer_ns);

/* Writes the end, and returns whether the file has everything. It stays open. */
bool writer_deinit(struct writer *writer, int signal);

void writer_add(struct writer *writer, const Sle__Profile__Record *record);
void writer_flush(struct writer *writer);

/* A record with this body, such as RECORD(key, PATH, path, &path). */
#define RECORD(key, NAME, field, body)                                             \
    (&(Sle__Profile__Record){.base.descriptor = &sle__profile__record__descriptor, \
                             .process = (key),                                     \
                             .body_case = SLE__PROFILE__RECORD__BODY_##NAME,       \
                             .field = (body)})
