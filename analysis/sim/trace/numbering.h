/* Gives keys the numbers 0, 1, 2 and so on, in the order in which they are first seen. It is a hash
 * table, since util/index.h would take too long over tens of millions of accesses. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct numbering {
    struct numbered *table;
    size_t size;
    uint32_t count;
};

uint32_t number_of(struct numbering *numbering, uint64_t key);
void numbering_deinit(struct numbering *numbering);
