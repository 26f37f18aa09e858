#include "shim/shortcut.h"

#include "shim/thread.h"

#define CHECK_OFFSET(field, offset) \
    _Static_assert(offsetof(struct shortcut, field) == (offset), "assembly uses it")
CHECK_OFFSET(key, SHORTCUT_KEY);
CHECK_OFFSET(lock, SHORTCUT_LOCK);
CHECK_OFFSET(gate, SHORTCUT_GATE);
CHECK_OFFSET(control, SHORTCUT_CONTROL);
CHECK_OFFSET(counter, SHORTCUT_COUNTER);
CHECK_OFFSET(code, SHORTCUT_CODE);
CHECK_OFFSET(credit, SHORTCUT_CREDIT);
CHECK_OFFSET(vacant, SHORTCUT_VACANT);
CHECK_OFFSET(span, SHORTCUT_SPAN);
CHECK_OFFSET(caller, SHORTCUT_CALLER);
CHECK_OFFSET(marks, SHORTCUT_MARKS);
_Static_assert(offsetof(struct section, stack.high) == SECTION_STACK_HIGH, "assembly uses it");
_Static_assert(offsetof(struct section, undo) == SECTION_UNDO_LOG, "assembly uses it");
_Static_assert(offsetof(struct section, frames) == SECTION_FRAMES, "assembly uses it");
_Static_assert(SHORTCUT_WRITER == RWLOCK_WRITER && SHORTCUT_DEPTH_BIT == PRESENCE_SHIFT &&
                   SLOT_FIRST_READ == 8 * SHM_SECTION_WORDS &&
                   SLOT_READ_BYTES == 8 * SHM_READ_WORDS,
               "assembly uses them");
_Static_assert(offsetof(struct shm_lock, control) == 0 &&
                   offsetof(struct shm_lock, members) == GATE_MEMBERS,
               "assembly uses them");
_Static_assert(SHORTCUT_COUNT == 1 << (32 - SHORTCUT_HASH_SHIFT),
               "shortcut_index() covers the table");
_Static_assert((int64_t)offsetof(struct thread, taken) -
                       (int64_t)offsetof(struct thread, section) ==
                   THREAD_TAKEN,
               "assembly uses it");
_Static_assert(-(int64_t)offsetof(struct thread, section) == THREAD_SHORTCUTS, "assembly uses it");

/* Small enough that all of a thread's shortcuts together cannot overflow a tally. */
enum { LARGEST_GRANT = 192 };

void shortcut_close(struct thread *thread, struct shortcut *shortcut) {
    const int32_t used = shortcut->granted - (shortcut->credit > 0 ? shortcut->credit : 0);
    shortcut->granted = shortcut->credit = 0;
    if (used == 0)
        return;
    struct shm_tally *tally = &thread->tallies[shortcut->row];
    tally->countdown = (int16_t)(tally->countdown > used ? tally->countdown - used : 0);
    if (shortcut->path != NULL) {
        struct forecast *forecast =
            &thread->forecasts[shortcut->path - paths]
                              [shortcut->caller == SHORTCUT_SANDBOXED ? WAY_LOGGED : WAY_IN_PLACE];
        forecast->score = (uint8_t)(forecast->score > used ? forecast->score - used : 0);
    }
}

static struct shortcut *claim(struct thread *thread, uint64_t key, uint64_t lock, uint32_t caller) {
    struct shortcut *shortcut = &thread->shortcuts[shortcut_index(key, lock)];
    shortcut_close(thread, shortcut);
    shortcut->key = key;
    shortcut->lock = lock;
    shortcut->caller = caller;
    return shortcut;
}

/* Claims a shortcut for each wrapper on the path, and returns the key of the last step. */
static uint64_t claim_wrappers(struct thread *thread, const struct path *path, uint64_t lock) {
    const struct path *chain[SHM_FRAMES];
    const uint32_t count = path_chain(path, chain);
    uint64_t key = thread->section.checkpoint.resume;
    for (uint32_t i = 1; i < count; i++) {
        claim(thread, key, lock, load_relaxed(&chain[i - 1]->caller));
        key = (key << SHORTCUT_ROTATION | key >> (64 - SHORTCUT_ROTATION)) ^ path_address(chain[i]);
    }
    return key;
}

static struct shortcut *grant(struct thread *thread, uint64_t key, uint32_t counter) {
    const struct attempt *attempt = &thread->attempt;
    struct shm_tally *tally = &thread->tallies[attempt->row];
    struct shortcut *shortcut = claim(thread, key, attempt->locks[0].call.lock, 0);
    shortcut->gate = &door.segment->locks[attempt->row].control;
    shortcut->control = attempt->control;
    shortcut->counter = &tally->counters[counter];
    shortcut->row = attempt->row;
    shortcut->path = NULL;
    shortcut->granted = shortcut->credit =
        tally->countdown < LARGEST_GRANT ? tally->countdown : LARGEST_GRANT;
    return shortcut;
}

void shortcut_offer(struct thread *thread, uint64_t code, uint64_t span) {
    struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    if (call_form(call) != OP_BLOCK)
        return;
    const uint64_t key =
        code != 0 ? claim_wrappers(thread, attempt->path, call->lock) : SHORTCUT_READER;
    struct shortcut *shortcut = attempt->shortcut =
        grant(thread, key, attempt->control.plan == PLAN_COUNTING ? COUNTER_STM : COUNTER_SHARED);
    shortcut->marks = cursor.marks;
    shortcut->code = code;
    shortcut->vacant = vacancy_of(call->op).value;
    shortcut->span = (uint32_t)span;
    shortcut->op = call->op;
    shortcut->path = code != 0 ? attempt->path : NULL;
}

void shortcut_offer_sandboxed(struct thread *thread, uint64_t span) {
    struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    if (call_form(call) != OP_BLOCK || op_kind(call->op) == KIND_RWLOCK)
        return;
    struct shortcut *shortcut = attempt->shortcut =
        grant(thread, claim_wrappers(thread, attempt->path, call->lock), COUNTER_STM);
    shortcut->code = pic_entry(VARIANT_WATCHED, thread->section.checkpoint.resume).code;
    shortcut->span = (uint32_t)span;
    shortcut->caller = SHORTCUT_SANDBOXED;
    shortcut->path = attempt->path;
}

void shortcut_offer_real(struct thread *thread) {
    grant(thread, SHORTCUT_REAL, COUNTER_FALLBACK + thread->attempt.control.reason);
}

void shortcut_unfold(struct thread *thread) {
    const struct shortcut *shortcut = thread->taken;
    struct attempt *attempt = &thread->attempt;
    if (shortcut == NULL)
        return;
    attempt->locks[0] =
        (struct joined){.call = {.lock = shortcut->lock, .op = shortcut->op}, .depth = 1};
    attempt->lock_count = attempt->open_count = 1;
    attempt->row = shortcut->row;
    attempt->counter = shortcut->counter;
    attempt->path = shortcut->path;
    attempt->control = shortcut->control;
    attempt->shortcut = thread->taken;
    thread->taken = NULL;
    cursor.fuel = SECTION_FUEL;
}
