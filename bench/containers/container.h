/* What the harness asks of a container: a map from integer keys to records. */
#pragma once

#include <stdbool.h>

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The version starts at 1 and counts overwrites; 0 stands for an absent key. The seal ties it to
 * the key, so a torn record, or one from a recycled node, does not pass for a good one. */
struct record {
    uint64_t version;
    uint64_t seal;
};

static inline struct record make_record(uint64_t key, uint64_t version) {
    struct record record = {version, (key ^ (version << 32)) * 0x9e3779b97f4a7c15U + 1};
    return record;
}

struct container {
    const char *name;
    uint64_t default_keys;

    /* Optional. Every later key is below `range`. */
    void (*create)(uint64_t range);

    /* Each of these is one critical section. A container without insert and erase holds key 0 and
     * no other. */
    struct record (*lookup)(uint64_t key);
    bool (*overwrite)(uint64_t key); /* Whether the key was there. */
    bool (*insert)(uint64_t key);    /* Whether the key was new. */
    uint64_t (*erase)(uint64_t key); /* The version that was removed. */

    /* Checks the structure's invariants and counts its entries. No other thread is running. */
    uint64_t (*audit)(void);
};

#define DEFAULT_KEYS 65536

extern const struct container map_container, unordered_map_container, tsearch_container,
    avl_container, skiplist_container, rbtree_container, hash_container, list_container,
    counter_container, strings_container, journal_container, stripes_container,
    shared_ptr_container, refcount_container, hits_container;

#ifdef __cplusplus
}
#endif
