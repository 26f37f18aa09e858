#include "shim/wait/tentative.h"

#include "base/arena.h"
#include "shim/locks/lock_call.h"

/* The two fields of a bucket's `returns` and `queue`. */
enum { ONE_THREAD = 1, ONE_EVENT = 1 << 16, THREAD_BITS = ONE_EVENT - 1, MEMBER_BITS = 64 };

bool tentative_init(void) {
    store_release(&process.tentative, sys_arena(sizeof(struct tentative_table)));
    return load_relaxed(&process.tentative) != NULL;
}

static struct tentative_bucket *bucket_of(uint64_t lock) {
    return &load_acquire(&process.tentative)->buckets[tentative_hash(lock)];
}

/* For a hold with no mark. Any bit makes a refused caller look at the bucket. */
static struct tentative_bucket *open_bucket(uint64_t lock) {
    if (!tentative_may_exist(lock))
        atomic_fetch_or(&load_acquire(&process.tentative)->markers[tentative_hash(lock)], 1);
    return bucket_of(lock);
}

void tentative_count_return(uint64_t lock) {
    atomic_fetch_add(&bucket_of(lock)->returns, ONE_EVENT);
}

/* Ends what adding ONE_THREAD to `returns` began. */
static void finish_leaving(struct tentative_bucket *bucket, const struct call *call, bool leaves) {
    if (leaves)
        call_release(call);
    atomic_fetch_add(&bucket->returns, (leaves ? (uint64_t)ONE_EVENT : 0) - ONE_THREAD);
}

bool tentative_give_back(const struct call *call, const struct presence_query *others) {
    struct tentative_bucket *bucket = open_bucket(call->lock);
    atomic_fetch_add(&bucket->returns, ONE_THREAD);
    const bool leaves = others == NULL || presence_any_reader_inside(others);
    finish_leaving(bucket, call, leaves);
    return leaves;
}

bool tentative_queue(const struct call *call, int (*take)(const struct call *call)) {
    const struct tentative_table *table = load_acquire(&process.tentative);
    if (table == NULL)
        return take(call) == 0;
    struct tentative_bucket *bucket = open_bucket(call->lock);
    const uint64_t before = atomic_fetch_add(&bucket->queue, ONE_THREAD);
    const bool holds = take(call) == 0;
    if (load_acquire(&process.tentative) != table) /* a signal handler has forked */
        return holds;
    atomic_fetch_add(&bucket->returns, ONE_THREAD);
    const bool refused = (atomic_fetch_sub(&bucket->queue, ONE_THREAD) ^ before) > THREAD_BITS;
    finish_leaving(bucket, call, holds && !refused);
    return holds && refused;
}

void tentative_note_waiting_writer(uint64_t lock, bool waits) {
    if (load_acquire(&process.tentative) == NULL)
        return;
    if (waits)
        store_release(&bucket_of(lock)->waiting_writer, lock);
    else
        atomic_compare_exchange_strong(&bucket_of(lock)->waiting_writer, &lock, 0);
}

bool tentative_has_waiting_writer(uint64_t lock) {
    return load_acquire(&bucket_of(lock)->waiting_writer) == lock;
}

static bool outlast_marks(const _Atomic uint64_t *marks, struct patience *patience) {
    for (uint32_t i = 0; i < SHM_SECTION_WORDS; i++) {
        const uint64_t mark = load_acquire(&marks[i]);
        while (presence_lock(mark) == patience->lock && load_acquire(&marks[i]) == mark)
            if (!patience_pause(patience))
                return false;
    }
    return true;
}

/* Waits for the commits that have marked the lock by now. */
static bool outlast_commits(struct patience *patience) {
    const struct tentative_table *table = load_acquire(&process.tentative);
    const uint32_t used = load_acquire(&process.segment->header.slots_used);
    for (uint64_t markers = load_acquire(&table->markers[tentative_hash(patience->lock)]);
         markers != 0; markers &= markers - 1)
        for (uint32_t slot = (uint32_t)__builtin_ctzll(markers); slot < used; slot += MEMBER_BITS)
            if (&process.segment->slots[slot] != cursor.slot &&
                !outlast_marks(table->threads[slot].marks, patience))
                return false;
    return true;
}

uint64_t tentative_await(struct patience *patience) {
    outlast_commits(patience);
    return load_acquire(&bucket_of(patience->lock)->returns) & ~(uint64_t)THREAD_BITS;
}

bool tentative_refusal_stands(struct patience *patience, uint64_t returns) {
    struct tentative_bucket *bucket = bucket_of(patience->lock);
    if ((load_acquire(&bucket->queue) & THREAD_BITS) != 0)
        atomic_fetch_add(&bucket->queue, ONE_EVENT);
    if (!outlast_commits(patience))
        return true;
    uint64_t now = 0;
    while (((now = load_acquire(&bucket->returns)) & THREAD_BITS) != 0)
        if (!patience_pause(patience))
            return true;
    return now == returns;
}
