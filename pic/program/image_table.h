/* Loaded images by identity, which stays the same from run to run. The caller holds the translator,
 * and no image may be unloaded meanwhile. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct image_record {
    uint64_t inside;   /* an address in it */
    uint64_t base;     /* what the dynamic linker added to its addresses */
    uint64_t identity; /* from its name, program headers and notes; 0 if not yet known */
    uint64_t stamp;
};

/* Notes what is loaded now. Other images join when one of their addresses is met. Call it where
 * dlopen() is safe. */
void image_table_init(void);

/* For when an image may have gone. */
void image_table_invalidate(void);

/* Changes whenever an image joins or may have gone. Any thread may ask. */
uint32_t image_table_version(void);

/* These return null if there is none. */
struct image_record *image_table_at(uint64_t address);
const struct image_record *image_table_find(uint64_t identity);
const struct image_record *image_table_find_stamp(uint64_t stamp);

/* Like the identity, but also changes with any write to the image's file. 0 if it has none. */
uint64_t image_table_stamp(struct image_record *record);
