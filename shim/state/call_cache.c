#include "shim/state/call_cache.h"

#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_call.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/support/settings.h"
#include "stm/presence.h"

#include <string.h>

#define CHECK_OFFSET(field, offset) \
    _Static_assert(offsetof(struct cached_call, field) == (offset), "assembly uses it")
CHECK_OFFSET(key, CACHED_KEY);
CHECK_OFFSET(lock, CACHED_LOCK);
CHECK_OFFSET(gate, CACHED_GATE);
CHECK_OFFSET(control, CACHED_CONTROL);
CHECK_OFFSET(counter, CACHED_COUNTER);
CHECK_OFFSET(code, CACHED_CODE);
CHECK_OFFSET(credit, CACHED_CREDIT);
CHECK_OFFSET(vacant, CACHED_VACANT);
CHECK_OFFSET(start, CACHED_START);
CHECK_OFFSET(flags, CACHED_FLAGS);
CHECK_OFFSET(quick, CACHED_QUICK);
CHECK_OFFSET(lock_size, CACHED_LOCK_SIZE);
CHECK_OFFSET(caller, CACHED_CALLER);
CHECK_OFFSET(marks, CACHED_MARKS);
_Static_assert(offsetof(struct section, stack.high) == SECTION_STACK_HIGH, "assembly uses it");
_Static_assert(offsetof(struct section, undo) == SECTION_UNDO_LOG, "assembly uses it");
_Static_assert(offsetof(struct section, reads) == SECTION_READS, "assembly uses it");
_Static_assert(CACHED_FIRST_FUEL == 8 * FIRST_FUEL && CACHED_SERIAL_STEP == 2 * PRESENCE_ONE &&
                   CACHED_FAULTS_OPEN == FAULTS_OPEN,
               "assembly uses them");
_Static_assert(offsetof(struct thread, serial) ==
                       offsetof(struct thread, section) - -THREAD_SERIAL &&
                   offsetof(struct thread, fault_mask) ==
                       offsetof(struct thread, section) - -THREAD_FAULT_MASK,
               "assembly uses them");
_Static_assert(CACHED_WRITER == RWLOCK_WRITER && CACHED_DEPTH_BIT == PRESENCE_SHIFT &&
                   SLOT_FIRST_READ == 8 * SHM_SECTION_WORDS &&
                   SLOT_READ_BYTES == 8 * SHM_READ_WORDS,
               "assembly uses them");
_Static_assert(offsetof(struct shm_lock, control) == 0 &&
                   offsetof(struct shm_lock, members) == GATE_MEMBERS,
               "assembly uses them");
_Static_assert(CACHED_COUNT == 1 << (32 - CACHED_HASH_SHIFT),
               "call_cache_index() covers the table");
_Static_assert((int64_t)offsetof(struct thread, taken) -
                       (int64_t)offsetof(struct thread, section) ==
                   THREAD_TAKEN,
               "assembly uses it");
_Static_assert(-(int64_t)offsetof(struct thread, section) == THREAD_CALL_CACHE, "assembly uses it");

/* Small enough that all of a thread's cached calls together cannot overflow a tally. */
enum { LARGEST_GRANT = 192 };

void call_cache_close(struct thread *thread, struct cached_call *cached) {
    const int32_t used = cached->granted - (cached->credit > 0 ? cached->credit : 0);
    cached->granted = cached->credit = 0;
    if (used == 0)
        return;
    struct shm_tally *tally = &thread->tallies[cached->row];
    tally->countdown = (int16_t)(tally->countdown > used ? tally->countdown - used : 0);
    if (cached->path != NULL) {
        struct predictor *predictor = &thread->predictors[cached->path - paths][cached->style];
        predictor->score = (uint8_t)(predictor->score > used ? predictor->score - used : 0);
    }
}

static struct cached_call *claim(struct thread *thread, uint64_t key, uint64_t lock,
                                 uint32_t caller) {
    struct cached_call *cached = &thread->call_cache[call_cache_index(key, lock)];
    call_cache_close(thread, cached);
    cached->key = key;
    cached->lock = lock;
    cached->caller = caller;
    cached->start = CACHED_WRAPPER;
    return cached;
}

/* Claims a cached call for each wrapper on the path, and returns the key of the last step. */
static uint64_t claim_wrappers(struct thread *thread, const struct path *path, uint64_t lock) {
    const struct path *chain[SHM_FRAMES];
    const uint32_t count = path_chain(path, chain);
    uint64_t key = thread->section.checkpoint.resume;
    for (uint32_t i = 1; i < count; i++) {
        claim(thread, key, lock, load_relaxed(&chain[i - 1]->caller));
        key = (key << CACHED_ROTATION | key >> (64 - CACHED_ROTATION)) ^ path_address(chain[i]);
    }
    return key;
}

static struct cached_call *grant(struct thread *thread, uint64_t key, uint32_t counter) {
    const struct attempt *attempt = &thread->attempt;
    struct shm_tally *tally = &thread->tallies[attempt->row];
    struct cached_call *cached = claim(thread, key, attempt->locks[0].call.lock, 0);
    cached->gate = &row_shared(attempt->row)->control;
    cached->control = attempt->control;
    cached->counter = &tally->counters[counter];
    cached->row = attempt->row;
    cached->path = NULL;
    cached->granted = cached->credit =
        tally->countdown < LARGEST_GRANT ? tally->countdown : LARGEST_GRANT;
    return cached;
}

void call_cache_add_section(struct thread *thread, uint64_t code, enum counter counter) {
    struct attempt *attempt = &thread->attempt;
    const struct section *section = &thread->section;
    const struct call *call = &attempt->locks[0].call;
    /* Under a hardware plan, the next call may be fit for a transaction. */
    if (!HAS_FAST_PATHS || call_form(call) != FORM_BLOCK || call_is_on_rwlock(call) ||
        plan_has(attempt->control.plan, TRAIT_HARDWARE))
        return;
    struct cached_call *cached = attempt->cached =
        grant(thread, claim_wrappers(thread, attempt->path, call->lock), counter);
    cached->code = code;
    cached->vacant = call_type(call)->vacant.value;
    cached->start = section->sandboxed ? CACHED_BY_PLAN
                    : section->logged  ? CACHED_LOGGED
                                       : CACHED_IN_PLACE;
    cached->flags.logged = section->logged;
    cached->flags.may_write = section->may_write;
    cached->marks = cursor.marks;
    cached->quick = cursor.quick;
    cached->lock_size = cursor.lock_size;
    cached->checked = attempt->checked;
    cached->style = section_style(section);
    cached->op = call->op;
    cached->path = attempt->path;
}

void call_cache_add_reader(struct thread *thread) {
    if (HAS_FAST_PATHS && call_form(&thread->attempt.locks[0].call) == FORM_BLOCK)
        grant(thread, CACHED_READER, COUNTER_SHARED);
}

void call_cache_add_real(struct thread *thread) {
    if (HAS_FAST_PATHS)
        grant(thread, CACHED_REAL, COUNTER_FALLBACK + thread->attempt.control.reason);
}

void call_cache_fill_attempt(struct thread *thread) {
    const struct cached_call *cached = thread->taken;
    struct attempt *attempt = &thread->attempt;
    if (cached == NULL)
        return;
    attempt->locks[0] = (struct joined){.call = {.lock = cached->lock, .op = cached->op},
                                        .depth = 1,
                                        .log_start = thread->section.reads};
    attempt->lock_count = attempt->open_count = 1;
    attempt->row = cached->row;
    attempt->counter = cached->counter;
    attempt->path = cached->path;
    attempt->control = cached->control;
    attempt->engine = plans[cached->control.plan];
    attempt->checked = cached->checked;
    attempt->tries = 0;
    memset(attempt->engine_state, 0, sizeof attempt->engine_state);
    attempt->cached = thread->taken;
    thread->taken = NULL;
    cursor.fuel = SECTION_FUEL;
}
