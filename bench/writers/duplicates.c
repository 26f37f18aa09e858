/* Removes duplicates from a stream of gene segments, with a hash set under one lock. A segment is
 * remembered until all of its copies have gone by, so the set keeps its size. The ledger is the sum
 * of the hashes of the copies that the set accounts for. */
#include <string.h>

#include "section.h"

enum { SEGMENTS = 1 << 16, SEGMENT_LENGTH = 32, BUCKETS = 1 << 15, COPIES = 4 };

struct entry {
    struct entry *next;
    const char *segment;
    uint64_t hash;
    unsigned copies;
};

static struct lone_mutex lock = {PTHREAD_MUTEX_INITIALIZER};
static char gene[SEGMENTS + SEGMENT_LENGTH];
static struct entry *buckets[BUCKETS];

static uint64_t hash_of(const char *segment) {
    uint64_t hash = 0;
    for (int i = 0; i < SEGMENT_LENGTH; i++)
        hash = hash * 65599 + segment[i];
    return mix(hash);
}

/* The gene never changes. */
PURE static bool same(const char *one, const char *other) {
    return memcmp(one, other, SEGMENT_LENGTH) == 0;
}

static struct entry **seek(const char *segment, uint64_t hash) {
    struct entry **link = &buckets[hash % BUCKETS];
    while (*link && !((*link)->hash == hash && same((*link)->segment, segment)))
        link = &(*link)->next;
    return link;
}

/* Returns which copy of the segment this is, counting from 1. */
static unsigned note(const char *segment, uint64_t hash, unsigned work) {
    struct entry **link = seek(segment, hash);
    struct entry *entry = *link;
    const unsigned copies = entry ? entry->copies + 1 : 1;
    deliberate(hash + copies, work);
    if (!entry) {
        entry = obtain(sizeof *entry);
        *entry = (struct entry){NULL, segment, hash, copies};
        *link = entry;
    } else if (copies < COPIES) {
        entry->copies = copies;
    } else {
        *link = entry->next;
        free(entry);
    }
    return copies;
}

static void create(unsigned threads) {
    for (size_t i = 0; i < sizeof gene; i++)
        gene[i] = "acgt"[mix(i) % 4];
}

static unsigned step(struct worker *worker) {
    const char *segment = &gene[below(roll(worker), SEGMENTS)];
    const uint64_t hash = hash_of(segment);
    const unsigned work = worker->work;
    unsigned copy;
    UNDER(&lock.mutex, copy = note(segment, hash, work));
    worker->ledger += copy < COPIES ? hash : hash - COPIES * hash;
    return 1;
}

static uint64_t audit(void) {
    uint64_t sum = 0;
    for (size_t i = 0; i < BUCKETS; i++) {
        for (const struct entry *entry = buckets[i]; entry; entry = entry->next) {
            CHECK(*seek(entry->segment, hash_of(entry->segment)) == entry);
            CHECK(entry->copies > 0 && entry->copies < COPIES);
            sum += entry->copies * entry->hash;
        }
    }
    return sum;
}

const struct program duplicates_program = {"duplicates", create, step, audit};
