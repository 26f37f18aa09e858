/* Converts between a unit in the cache and its stored form, which store/format.h defines. */
#pragma once

#include "pic/lower/unit.h"
#include "pic/scan/dependencies.h"

_Static_assert((int)STORE_STREAMS == STREAM_COUNT && (int)STORE_STREAM_BYTES == STREAM_BYTES &&
                   (int)STORE_VARIANTS == VARIANT_COUNT && (int)STORE_UNIT_EXITS == UNIT_EXITS,
               "the format follows the translator");

enum {
    PACKED_MOST = sizeof(struct store_unit) + STORE_UNIT_IMAGES * sizeof(uint64_t) +
                  STORE_UNIT_LINES * sizeof(struct store_line) +
                  STORE_UNIT_NOTES * sizeof(struct store_note) +
                  STORE_UNIT_EXITS * sizeof(struct store_exit) +
                  (size_t)STORE_STREAMS * STORE_STREAM_BYTES
};

/* pack.c. Writes the stored form of a unit that has just been installed. `stored` has room for
 * PACKED_MOST bytes. Returns false if no other process could use the unit. */
bool pack(struct store_unit *stored, const struct unit *unit,
          const struct dependencies *dependencies);

/* unpack.c. The address in this process of each base that a stored unit's offsets are from. */
struct bases {
    uint64_t of[BASE_IMAGE + STORE_UNIT_IMAGES];
};

enum fit {
    FIT_NOW,
    FIT_LATER, /* an image is missing, or a query now has another result */
    FIT_NEVER, /* the program's bytes have changed */
};

/* Finds the unit's bases in this process, and checks everything that its code depends on. */
enum fit unpack_check(const struct store_unit *stored, struct bases *bases);

/* Installs a unit that fits. The blocks that it links to must be in the cache. Returns null if
 * there is no room. */
struct block_entry *unpack(const struct store_unit *stored, const struct bases *bases,
                           struct emitter *out);
