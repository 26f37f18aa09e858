/* Compares the names that users write with those in ELF files. */
#pragma once

#include <stdbool.h>

/* A function's qualified name, mangled or not, without return type, parameters, template arguments
 * or tags, so that every spelling and every overload gives the same. The caller frees it. */
char *function_key(const char *name);

/* What follows the last "::" of a key. */
const char *function_key_base(const char *key);

/* Whether `wanted` is `key`, or `key` without some outer scopes. */
bool function_key_matches(const char *wanted, const char *key);

/* Whether one path ends in the other, since either may be relative to an unknown folder. */
bool source_file_matches(const char *wanted, const char *path);

/* Whether `wanted` is the path or the name of the image that is open as `fd`. */
bool image_matches(const char *wanted, const char *path, int fd);
