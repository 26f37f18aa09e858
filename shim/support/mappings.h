/* What the kernel says of the process's memory. */
#pragma once

#include "base/syscall.h"

struct mapping {
    uint64_t low;
    uint64_t high;
    bool is_private;
};

/* Returns whether it wants the next. */
typedef bool mapping_visitor(const struct mapping *mapping, void *context);

/* In order of address. Returns false if the kernel does not tell. */
bool mappings_visit(mapping_visitor *visit, void *context);

/* The program has mapped shared memory there, which may be over an image's own. */
void mappings_note_sharing(uint64_t address, uint64_t size);

/* Whether no other process can see the address. Slow unless it is in a loaded image. */
bool memory_is_private(uint64_t address);
