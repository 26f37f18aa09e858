/* A hash table with a mutex for each of its 16 stripes, whatever lock the build names. Each is only
 * lightly contended, so there is little to gain and any fixed cost for a lock is paid 16 times. */
#include <pthread.h>

#include "chain.h"

enum { STRIPES = 16 };

static struct stripe {
    _Alignas(CACHE_LINE) pthread_mutex_t mutex;
    struct link **buckets;
    uint64_t size;
} stripes[STRIPES];

static void create(uint64_t range) {
    for (struct stripe *stripe = stripes; stripe < stripes + STRIPES; stripe++) {
        pthread_mutex_init(&stripe->mutex, NULL);
        stripe->size = range / 2 / STRIPES + 1;
        stripe->buckets = allocate_zeroed(stripe->size, sizeof(struct link *));
    }
}

static struct stripe *stripe_of(uint64_t key) {
    return &stripes[mix(key) % STRIPES];
}

static struct link **enter(uint64_t key) {
    struct stripe *stripe = stripe_of(key);
    pthread_mutex_lock(&stripe->mutex);
    return &stripe->buckets[(mix(key) >> 32) * stripe->size >> 32];
}

static void leave(uint64_t key) {
    pthread_mutex_unlock(&stripe_of(key)->mutex);
}

static struct record lookup(uint64_t key) {
    const struct record *record = chain_find(enter(key), key);
    const struct record copy = record ? *record : (struct record){0, 0};
    leave(key);
    return copy;
}

static bool overwrite(uint64_t key) {
    struct record *record = chain_find(enter(key), key);
    if (record)
        *record = make_record(key, record->version + 1);
    leave(key);
    return record != NULL;
}

static bool insert(uint64_t key) {
    const bool added = chain_add(enter(key), key);
    leave(key);
    return added;
}

static uint64_t erase(uint64_t key) {
    const uint64_t version = chain_take(enter(key), key);
    leave(key);
    return version;
}

static uint64_t audit(void) {
    uint64_t count = 0;
    for (const struct stripe *stripe = stripes; stripe < stripes + STRIPES; stripe++)
        for (uint64_t i = 0; i < stripe->size; i++)
            count += chain_audit(stripe->buckets[i]);
    return count;
}

const struct container stripes_container = {
    .name = "stripes",
    .default_keys = DEFAULT_KEYS,
    .create = create,
    .lookup = lookup,
    .overwrite = overwrite,
    .insert = insert,
    .erase = erase,
    .audit = audit,
};
