/* What the dynamic linker has loaded. Only code that cannot change is translated: the read-only
 * text of a loaded image. None of these functions takes a lock or allocates. */
#pragma once

#include "shm/reason.h"

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

struct image {
    const struct link_map *map;
    const Elf64_Phdr *headers;
    uint32_t header_count;
};

bool image_find(struct image *image, uint64_t address);

/* The loaded segment that holds the address, or null. */
const Elf64_Phdr *image_segment(const struct image *image, uint64_t address, uint32_t type);

/* The C library unloads its character converters without calling dlclose(). */
bool image_unloads_silently(const char *name);

/* Speculation will stop for this reason on reaching the image that holds the address. Returns
 * whether that is news. */
bool images_exclude(uint64_t address, enum reason reason);

/* Even in an image that is excluded, `code` may be translated and `constants` are such. */
void images_admit(const void *code, const void *code_end, const void *constants, uint64_t size);

/* If not null, has the last word on whether code may be translated. */
extern enum reason (*images_veto)(uint64_t pc) __attribute__((visibility("hidden")));

/* Why code at `pc` cannot be translated, or REASON_NONE, and then how many bytes follow it. */
enum reason images_check_code(uint64_t pc, uint64_t *available);

/* Whether images_check_code() accepts `first + n` for each bit n of `starts`, which is not 0. */
bool images_allow_code(uint64_t first, uint64_t starts);

/* Whether only the dynamic linker ever writes these bytes. */
bool images_hold_constant(uint64_t address, uint64_t size);
