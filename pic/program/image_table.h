/* A table of the loaded images. It gives each an identity that stays the same from run to run, so
 * that an address can be stored as an identity and an offset. Call these under pic_hold(), while no
 * image can be unloaded. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct image_record {
    uint64_t inside;   /* any address in the image */
    uint64_t base;     /* what the dynamic linker added to its addresses */
    uint64_t identity; /* from its name, program headers and notes; 0 if not yet known */
    uint64_t stamp;
};

/* Adds the images that are loaded now. It does so only in a process with one thread. Later ones are
 * added by image_table_at(). */
void image_table_init(void);

/* Call it when an image may have been unloaded. Identities are then computed again on demand. */
void image_table_invalidate(void);

/* Changes whenever an image is added or may have been unloaded. Any thread may call it. */
uint32_t image_table_version(void);

/* Find an image by an address in it, by its identity or by its stamp. Null if there is none. */
struct image_record *image_table_at(uint64_t address);
const struct image_record *image_table_find(uint64_t identity);
const struct image_record *image_table_find_stamp(uint64_t stamp);

/* A hash of the identity and of the inode, size and change time of the image's file, so that it
 * changes with any write to the file. 0 if there is no file. */
uint64_t image_table_stamp(struct image_record *record);
