/* The memory that one traced section touched. */
#pragma once

#include "analysis/read/profile.h"

enum { LINE_BYTES = 64 };

struct footprint {
    const struct profile_section *section;
    const struct profile_access *accesses; /* in program order */
    uint32_t read_locations, written_locations, lines;
    struct stretch *stores; /* by address */
    uint32_t store_count;
};

void footprint_init(struct footprint *footprint, const struct profile *profile,
                    const struct profile_section *section);
void footprint_deinit(struct footprint *footprint);

/* A store of the section that shares an aligned unit of this many bytes with the access, or null.
 * Of several stores to one place, it is the first. */
const struct profile_access *footprint_store_to(const struct footprint *footprint,
                                                const struct profile_access *access, uint64_t unit);

/* Two accesses to one place, or to one cache line. */
struct conflict {
    const struct profile_access *store;  /* null if there is none */
    const struct profile_access *victim; /* the first that the other section's stores would hit */
    bool is_false;
};
