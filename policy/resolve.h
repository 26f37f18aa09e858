/* Finds sites in an ELF file, by its symbols and its DWARF. */
#pragma once

#include "policy/ranges.h"

struct site_verdict {
    const char *site; /* text that has no site_fault() */
    struct shm_verdict verdict;
};

/* Adds a range, with image number 0, for every copy of each site's code. Returns false if the file
 * is not ELF. The descriptor stays open. */
bool resolve_sites(struct ranges *found, const struct site_verdict *sites, size_t count, int fd,
                   const char *path);
