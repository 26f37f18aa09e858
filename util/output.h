/* A file that the user has named for figures. It keeps its contents until there will be
 * new ones. */
#pragma once

#include <stdbool.h>

struct output {
    const char *path;
    int fd; /* above the standard streams, or -1 */
    bool created;
    bool shared; /* it is also stdout or stderr */
};

#define OUTPUT_NONE ((struct output){.fd = -1})

/* "-" is stdout. Complains and returns false if the file cannot be written. */
bool output_open(struct output *output, const char *path);

void output_empty(const struct output *output);

/* Removes the file, if output_open() made it. */
void output_abandon(const struct output *output);

bool outputs_collide(const struct output *a, const struct output *b);
