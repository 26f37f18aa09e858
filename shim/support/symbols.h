/* Looks up symbols in the loaded images. */
#pragma once

#include "base/syscall.h"

/* Whether the address is in an image that is searched for symbols no later than the shim. */
bool symbol_comes_first(uint64_t address);

/* The first definition in a shared library, or 0. */
uint64_t symbol_find_shared(const char *name);

struct link_map;

/* The definition in one image, or 0. With `old`, one of a version that is not the default. */
uint64_t symbol_find_in(const struct link_map *map, const char *name, bool old);

/* Whether any symbol that the image imports matches. */
bool symbol_imports(const struct link_map *map, bool (*matches)(const char *name, bool versioned));

/* The definition in the C library, or 0. */
uint64_t symbol_find_libc(const char *name);

/* The first definition after the shim's own, or 0. `old` is as above. */
uint64_t symbol_find_next(const char *name, bool old);

/* strcmp(), for code that may run before a sanitizer's version of that works. */
static inline bool same_text(const char *a, const char *b) {
    for (; *a == *b; a++, b++)
        if (*a == '\0')
            return true;
    return false;
}

static inline bool starts_with(const char *text, const char *prefix) {
    for (; *prefix != '\0'; text++, prefix++)
        if (*text != *prefix)
            return false;
    return true;
}
