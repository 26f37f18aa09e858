#include "shim/section/nontransactional.h"

#include "shim/state/call_cache.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "stm/barrier.h"

/* A frame address points to the saved frame pointer, with the return address above it. */
enum { FRAME_LINKS = 16 };

static _Thread_local struct {
    uint32_t depth; /* of blocks */
    uint16_t words; /* of the frame that lie above the floor */
    bool pins_row;
    bool fresh; /* see HOOK_FRESH */
} escape;

/* Two copies of a word of the frame. They are kept behind the frames that the section has saved. */
struct copies {
    uint64_t memory;
    uint64_t seen;
};

static uint64_t saved_words(const struct section *section) {
    return (cursor.floor - section->checkpoint.stack) / 8;
}

static struct copies *copies_of(struct section *section) {
    return (struct copies *)&section->frames.saved[saved_words(section)];
}

/* Returns where to make the access. */
static uint64_t *through_barrier(enum barrier_kind kind, uint64_t *word) {
    barrier_args.operand = (uint64_t)word;
    barrier_run((union barrier_request){.kind = kind & 15, .size = sizeof *word}, NULL);
    return kind == BARRIER_KEEP ? word : (uint64_t *)barrier_args.operand;
}

static bool is_escaped(void) {
    return cursor.phase == PHASE_RUNNING && escape.depth != 0 && !cursor.section->in_allocator;
}

/* A lock that the section has released is still announced, and the block could wait for a thread
 * that is waiting for that one. */
static bool holds_all_its_locks(const struct attempt *attempt) {
    for (uint32_t i = 0; i < attempt->lock_count; i++)
        if (attempt->locks[i].depth == 0)
            return false;
    return true;
}

/* Holders do not wait for a sandboxed section. Putting its frame back could undo a store of theirs,
 * so the path's sections are announced from now on. */
static void avoid_sandbox(struct thread *thread) {
    if (!thread->section.sandboxed)
        return;
    store_relaxed(&thread->attempt.path->avoids_sandbox, true);
    section_abort(REASON_NEW_PATH);
}

/* Only a call on a lock that has a row reaches nontransactional_check_lock(). An announced section
 * keeps the row by its presence, and a sandboxed one has to pin it. Whoever retires a row closes
 * its gate first, and then looks for pins. */
static void pin_row(const struct attempt *attempt) {
    atomic_fetch_add(&rows[attempt->row].pins, 1);
    const union shm_control control = {atomic_load(&row_shared(attempt->row)->control)};
    if (control.gate == GATE_OPEN && row_key(attempt->row) == attempt->locks[0].call.lock)
        return;
    atomic_fetch_sub(&rows[attempt->row].pins, 1);
    section_abort(REASON_NEW_PATH);
}

void nontransactional_start(uint64_t frame, uint64_t first, uint64_t second, uint32_t argument) {
    (void)first;
    (void)second;
    struct thread *thread = thread_self();
    struct section *section = &thread->section;
    call_cache_fill_attempt(thread);
    if (!holds_all_its_locks(&thread->attempt))
        section_abort(REASON_NESTING);
    const uint64_t top = frame + FRAME_LINKS;
    const uint64_t words = top > cursor.floor ? (top - cursor.floor) / 8 : 0;
    if (!range_holds(section->stack, frame, FRAME_LINKS) ||
        (words != 0 && section_stack_is_shared(section)) ||
        saved_words(section) + 2 * words > LENGTH(section->frames.saved))
        section_abort(REASON_STACK);
    if (words != 0)
        avoid_sandbox(thread);

    uint64_t *stack = (uint64_t *)cursor.floor;
    struct copies *copies = copies_of(section);
    for (uint64_t i = 0; i < words; i++)
        copies[i] = (struct copies){
            stack[i], section->logged ? *through_barrier(BARRIER_LOAD, &stack[i]) : stack[i]};
    if (thread->attempt.observer != NULL)
        section_abort(REASON_NESTING);
    if (section->sandboxed)
        thread->attempt.engine->confirm(thread);
    else
        section_check(section);
    if (cursor.interrupted)
        section_abort(REASON_SIGNAL);
    escape.pins_row = section->sandboxed;
    if (escape.pins_row)
        pin_row(&thread->attempt);
    for (uint64_t i = 0; i < words; i++)
        if (copies[i].seen != copies[i].memory)
            stack[i] = copies[i].seen;
    escape.depth = 1;
    escape.words = (uint16_t)words;
    escape.fresh = (argument & HOOK_FRESH) != 0;
}

void nontransactional_deepen(void) {
    if (is_escaped())
        escape.depth++;
}

/* Leaves what the block made of each word in `memory`. */
static void put_frame_back(void) {
    uint64_t *stack = (uint64_t *)cursor.floor;
    struct copies *copies = copies_of(cursor.section);
    escape.depth = 0;
    if (escape.pins_row)
        atomic_fetch_sub(&rows[thread_self()->attempt.row].pins, 1);
    for (uint64_t i = 0; i < escape.words; i++) {
        const uint64_t left = stack[i];
        if (left != copies[i].memory)
            stack[i] = copies[i].memory;
        copies[i].memory = left;
    }
}

void nontransactional_cancel(void) {
    if (is_escaped())
        put_frame_back();
}

void nontransactional_check_lock(uint64_t lock) {
    const struct attempt *attempt = &thread_self()->attempt;
    for (uint32_t i = 0; is_escaped() && i < attempt->lock_count; i++) {
        if (attempt->locks[i].call.lock == lock) {
            put_frame_back();
            section_abort(REASON_LOCK_USE);
        }
    }
}

struct resume nontransactional_finish(const uint64_t *slot) {
    if (!is_escaped() || --escape.depth != 0)
        return (struct resume){0};
    struct section *section = cursor.section;
    const uint64_t resume = *slot;
    put_frame_back();
    if ((uint64_t)&slot[1] > cursor.floor)
        section_abort(REASON_STACK);

    uint64_t *stack = (uint64_t *)cursor.floor;
    const struct copies *copies = copies_of(section);
    for (uint64_t i = 0; i < escape.words; i++)
        if (copies[i].memory != copies[i].seen)
            *through_barrier(section->logged ? BARRIER_STORE : BARRIER_KEEP, &stack[i]) =
                copies[i].memory;
    const uint32_t in_place = VARIANT_FUELLED | (escape.fresh ? VARIANT_FRESH : 0) |
                              (cursor.marks != NULL ? VARIANT_COUNTING : 0);
    return pic_entry(section->logged ? VARIANT_BUFFERED : in_place, resume);
}
