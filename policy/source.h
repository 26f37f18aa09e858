/* The text of a policy file, whichever editor saved it: its encoding, line ends, spaces, comments
 * and quotes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { SOURCE_BYTES_MAX = 1 << 20 };

struct source {
    char *text;    /* UTF-8 */
    char *rest;    /* what has not been read */
    uint32_t line; /* the last that was read, or that of a fault; 0 for the file as a whole */
};

/* Returns null, or a cause for the caller to free. Either way source_deinit() must follow. */
char *source_init(struct source *source, const char *path);
void source_deinit(struct source *source);

/* The next line that says something, without its comment and outer spaces, or null at the end. */
char *source_next(struct source *source);

/* Both work in place. source_unquote() trims too, and returns null if a quote is not closed. */
char *source_trim(char *text);
char *source_unquote(char *text, bool *was_quoted);
