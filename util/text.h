/* Strings and messages for the command-line tools. */
#pragma once

#include <stdbool.h>

/* The tools' own failures, as for env(1). */
enum { EXIT_FAILED = 125, EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127 };

#define PRINTF_LIKE __attribute__((format(printf, 1, 2)))

/* Frees a pointer when it goes out of scope. */
#define AUTO_FREE __attribute__((cleanup(free_pointee)))
void free_pointee(void *pointer);

/* Returns the result of an allocation, or ends the process if it is null. */
void *allocated(void *memory) __attribute__((returns_nonnull));

/* The caller frees what these four return. */
char *text_copy(const char *text);
char *text_copy_or_null(const char *text);
char *text_format(const char *format, ...) PRINTF_LIKE;
/* Valid UTF-8 that is safe on a terminal: any other byte is spelled \xNN. */
char *text_printable(const char *text);

bool text_starts_with(const char *text, const char *prefix);

/* What follows the last slash. */
const char *path_base(const char *path);

/* Prints exactly one line on stderr, after the tool's name, whatever the arguments hold. */
void complain(const char *format, ...) PRINTF_LIKE;
