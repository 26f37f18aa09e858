/* The files that slectl writes. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

/* It is gathered in memory, so that a failure leaves an earlier file as it was. */
struct draft {
    FILE *stream;
    char *bytes;
    size_t size;
};

/* Returns the stream. */
FILE *draft_open(struct draft *draft);

/* Puts it at the path, which is "-" for stdout. Complains and returns false on failure. */
bool draft_close(struct draft *draft, const char *path);

bool path_is_stdout(const char *path);

/* Whether writing to one path would replace what is at the other. Either may be null. */
bool paths_collide(const char *path, const char *other);
