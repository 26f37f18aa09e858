/* A hash table of counted objects, in C. A look-up takes a reference under the lock, and reads the
 * record and drops the reference after it. The table holds one reference,
 * and the last one frees. */
#include <stdatomic.h>
#include <stdlib.h>

#include "container.h"
#include "lock.h"

struct object {
    uint64_t key;
    struct object *next;
    struct record record;
    atomic_uint references;
};

static struct {
    _Alignas(CACHE_LINE) struct object **buckets;
    uint64_t size;
} table;

static void create(uint64_t range) {
    table.size = range / 2;
    table.buckets = allocate_zeroed(table.size, sizeof(struct object *));
}

static struct object **seek(uint64_t key) {
    struct object **link = &table.buckets[(mix(key) >> 32) * table.size >> 32];
    while (*link && (*link)->key != key)
        link = &(*link)->next;
    return link;
}

static struct object *new_object(uint64_t key, uint64_t version, struct object *next) {
    struct object *object = allocate(sizeof *object);
    *object = (struct object){key, next, make_record(key, version), 1};
    return object;
}

/* Drops a reference, and returns what the object held. */
static struct record release(struct object *object) {
    if (!object)
        return (struct record){0, 0};
    const struct record record = object->record;
    const unsigned before = atomic_fetch_sub_explicit(&object->references, 1, memory_order_acq_rel);
    CHECK(before > 0);
    if (before == 1)
        free(object);
    return record;
}

static struct record lookup(uint64_t key) {
    READ_LOCK();
    struct object *object = *seek(key);
    if (object)
        atomic_fetch_add_explicit(&object->references, 1, memory_order_relaxed);
    UNLOCK();
    return release(object);
}

static bool overwrite(uint64_t key) {
    WRITE_LOCK();
    struct object **link = seek(key);
    struct object *old = *link;
    if (old)
        *link = new_object(key, old->record.version + 1, old->next);
    UNLOCK();
    return release(old).version != 0;
}

static bool insert(uint64_t key) {
    WRITE_LOCK();
    struct object **link = seek(key);
    const bool absent = !*link;
    if (absent)
        *link = new_object(key, 1, NULL);
    UNLOCK();
    return absent;
}

static uint64_t erase(uint64_t key) {
    WRITE_LOCK();
    struct object **link = seek(key);
    struct object *old = *link;
    if (old)
        *link = old->next;
    UNLOCK();
    return release(old).version;
}

static uint64_t audit(void) {
    uint64_t count = 0;
    for (uint64_t i = 0; i < table.size; i++)
        for (const struct object *object = table.buckets[i]; object; object = object->next, count++)
            CHECK(object->references == 1);
    return count;
}

const struct container refcount_container = {
    .name = "refcount",
    .default_keys = DEFAULT_KEYS,
    .create = create,
    .lookup = lookup,
    .overwrite = overwrite,
    .insert = insert,
    .erase = erase,
    .audit = audit,
};
