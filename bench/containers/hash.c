/* A chained hash table of fixed size, with about one entry a bucket. */
#include "chain.h"
#include "sections.h"

static struct {
    _Alignas(CACHE_LINE) struct link **buckets;
    uint64_t size; /* A power of two. */
} table;

static void create(uint64_t range) {
    table.size = 1;
    while (table.size < range / 2)
        table.size *= 2;
    table.buckets = allocate_zeroed(table.size, sizeof(struct link *));
}

static struct link **bucket(uint64_t key) {
    return &table.buckets[mix(key) & (table.size - 1)];
}

static struct record *find(uint64_t key) {
    return chain_find(bucket(key), key);
}

static bool add(uint64_t key) {
    return chain_add(bucket(key), key);
}

static uint64_t take(uint64_t key) {
    return chain_take(bucket(key), key);
}

static uint64_t audit(void) {
    uint64_t count = 0;
    for (uint64_t i = 0; i < table.size; i++)
        count += chain_audit(table.buckets[i]);
    return count;
}

const struct container hash_container = {
    .name = "hash",
    .default_keys = DEFAULT_KEYS,
    .create = create,
    LOCKED_OPERATIONS,
    .audit = audit,
};
