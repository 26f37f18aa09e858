#include "analysis/sim/trace/numbering.h"

#include "util/text.h"

#include <stdlib.h>

struct numbered {
    uint64_t key;
    uint32_t number; /* plus 1, so that 0 is an empty place */
};

static struct numbered *place_of(const struct numbering *numbering, uint64_t key) {
    const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);
    const uint64_t mixed = key * odd;
    for (size_t i = (mixed ^ mixed >> 32) * odd >> 32;; i++) {
        struct numbered *place = &numbering->table[i & (numbering->size - 1)];
        if (place->number == 0 || place->key == key)
            return place;
    }
}

static void grow(struct numbering *numbering) {
    struct numbering larger = {.size = numbering->size != 0 ? 2 * numbering->size : 64,
                               .count = numbering->count};
    larger.table = allocated(calloc(larger.size, sizeof *larger.table));
    for (size_t i = 0; i < numbering->size; i++)
        if (numbering->table[i].number != 0)
            *place_of(&larger, numbering->table[i].key) = numbering->table[i];
    free(numbering->table);
    *numbering = larger;
}

uint32_t number_of(struct numbering *numbering, uint64_t key) {
    if (numbering->count >= numbering->size / 2)
        grow(numbering);
    struct numbered *place = place_of(numbering, key);
    if (place->number == 0)
        *place = (struct numbered){key, ++numbering->count};
    return place->number - 1;
}

void numbering_deinit(struct numbering *numbering) {
    free(numbering->table);
    *numbering = (struct numbering){0};
}
