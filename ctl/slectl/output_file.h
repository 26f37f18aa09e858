/* The files that slectl writes. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

/* The contents are gathered in memory, so that a failure leaves an earlier file as it was. */
struct output_file {
    FILE *stream;
    char *bytes;
    size_t size;
};

/* Returns the stream. */
FILE *output_file_open(struct output_file *output);

/* Puts it at the path, which is "-" for stdout. Complains and returns false on failure. */
bool output_file_close(struct output_file *output, const char *path);

bool path_is_stdout(const char *path);

/* Whether writing to one path would replace what is at the other. Either may be null. */
bool paths_collide(const char *path, const char *other);
