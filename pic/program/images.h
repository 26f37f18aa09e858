/* The images that the dynamic linker has loaded: the executable and its shared libraries. Only code
 * that cannot change is translated, which means the read-only text of an image. None of these
 * functions takes a lock or allocates. */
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

/* For an image that the dynamic linker lists, whose ELF header was at that address. */
bool image_is_intact(const void *header);

/* Whether any of these bytes is in one of the image's read-only segments. */
bool image_is_read_only_within(const struct image *image, uint64_t address, uint64_t size);

/* The loaded segment that holds the address, or null. */
const Elf64_Phdr *image_segment(const struct image *image, uint64_t address, uint32_t type);

/* Whether the image may be unloaded with no call to dlclose(), which the shim would see. The C
 * library does that with its character-set converters. */
bool image_unloads_silently(const char *name);

/* Speculation will stop for this reason on reaching the image that holds the address. Returns false
 * if there is no such image or it was already excluded. */
bool images_exclude(uint64_t address, enum reason reason);

/* Excludes every image, loaded or to come, as foreign code. Returns false if all were already. */
bool images_exclude_all(void);

/* Makes one exception to the exclusions: the range of code may be translated, and the `size` bytes
 * at `constants` count as constant. That code must have no locals. */
void images_admit(const void *code, const void *code_end, const void *constants, uint64_t size);
bool images_have_admitted(uint64_t pc);

/* If not null, asked about code that could otherwise be translated. Any result but REASON_NONE
 * forbids that. */
extern enum reason (*images_veto)(uint64_t pc) __attribute__((visibility("hidden")));

/* Returns why code at `pc` cannot be translated, or REASON_NONE. In that case it sets `available`
 * to the number of bytes from `pc` to the end of the segment. */
enum reason images_check_code(uint64_t pc, uint64_t *available);

/* Whether images_check_code() accepts `first + n` for each bit n of `starts`, which is not 0. */
bool images_allow_code(uint64_t first, uint64_t starts);

/* Whether only the dynamic linker ever writes these bytes. */
bool images_hold_constant(uint64_t address, uint64_t size);
