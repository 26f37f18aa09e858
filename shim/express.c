#include "shim/express.h"

#include "shim/commit.h"
#include "shim/exports.h"
#include "shim/sandbox.h"
#include "stm/atomics.h"
#include "stm/regions.h"

/* Before a commit waits in the general way. */
enum { EXPRESS_LOOKS = 64 };

struct resume express_begin(uint64_t lock, struct shortcut *shortcut, uint64_t unused,
                            uint32_t op) {
    struct thread *thread = thread_self();
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const uint64_t stack = section->checkpoint.stack;
    /* A shortcut that outlived its plan would hide the one to the real lock. */
    if (unlikely(load_relaxed(shortcut->gate) != shortcut->control.word)) {
        shortcut_close(thread, shortcut);
        shortcut->lock = 0;
    }
    if (unlikely(shortcut->credit <= 0 || thread->fault_mask != FAULTS_OPEN ||
                 section->logs == NULL || regions_serve(section->regions, shortcut->path) ||
                 !sandbox_fits(stack) || stack + shortcut->span > section->stack.high))
        return elide_begin(lock, 0, unused, op);
    attempt->locks[0].call.lock = lock;
    attempt->locks[0].call.op = op;
    attempt->row = shortcut->row;
    attempt->path = shortcut->path;
    attempt->control = shortcut->control;
    attempt->checked = false;
    attempt->tries = 0;
    if (unlikely(!sandbox_admit(thread)))
        return elide_begin(lock, 0, unused, op);

    shortcut->credit--;
    section->may_write = true;
    section->tag_key = sandbox_tag_key(thread);
    section_begin(section, shortcut->span, true);
    attempt_open(thread);
    attempt->shortcut = shortcut;
    attempt->express = attempt->control.plan == PLAN_COARSE;
    attempt->counter = shortcut->counter;
    ++*attempt->counter;
    phase_set(PHASE_RUNNING);
    return (struct resume){section->checkpoint.resume, shortcut->code};
}

/* Also asks for the lines, so that their misses overlap. */
static inline bool has_odd_write(const struct buffer *buffer, const struct call *call) {
    enum { WORD = 8 };
    const uint64_t lock = call->lock - (WORD - 1);
    const uint64_t lock_reach = lock_size(op_kind(call->op)) + (WORD - 1);
    const uint64_t descriptor = thread_pointer() - (WORD - 1);
    bool odd = false;
    for (const uint64_t *write = buffer->begin, *end = cursor.writes; write < end; write++) {
        const uint64_t address = write_address(write);
        __asm__ volatile("prefetchw (%0)" ::"r"(address));
        odd |= (address - lock < lock_reach) | (address - descriptor < DESCRIPTOR_SIZE + WORD);
    }
    return odd;
}

/* glibc's mutexes exclude by their first word alone: 0 is free, 1 held, and 2 held with waiters. */
static inline bool is_glibc_mutex(const struct call *call) {
    return call_access(call) == OP_MUTEX;
}

static inline bool grab(const struct call *call) {
    uint32_t vacant = 0;
    return atomic_compare_exchange_strong((_Atomic uint32_t *)call->lock, &vacant, 1);
}

void express_let_go(struct attempt *attempt) {
    attempt->grabbed = false;
    const uint64_t lock = attempt->locks[0].call.lock;
    if (unlikely(atomic_exchange((_Atomic uint32_t *)lock, 0) > 1))
        sys_call3(SYS_futex, lock, FUTEX_WAKE_PRIVATE, 1);
}

static inline void take(struct attempt *attempt) {
    const struct call *call = &attempt->locks[0].call;
    const bool grabs = is_glibc_mutex(call) && crowd_size(attempt->row, call) == 0;
    for (uint32_t looks = 0; grabs && looks < EXPRESS_LOOKS; looks++) {
        if ((looks == 0 || lock_word(call->lock) == 0) && grab(call)) {
            attempt->grabbed = true;
            return;
        }
        cpu_relax();
    }
    commit_take(attempt, 0);
}

/* Whether the lock's only members are sandboxed. */
static inline bool needs_no_drain(const struct attempt *attempt, const struct shm_lock *state) {
    return load_acquire(&state->members) == SANDBOX_MEMBER &&
           load_acquire(&door.segment->header.slots_used) < 64 &&
           gate_read(state).word == attempt->control.word;
}

static inline bool commit_writer(struct thread *thread, const struct exemptions *own) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    struct shm_lock *state = &door.segment->locks[attempt->row];
    const struct buffer *buffer = &section->logs->buffer;
    __asm__ volatile("prefetchw (%0); prefetchw %1" ::"r"(attempt->locks[0].call.lock),
                     "m"(state->sequence));
    if (unlikely(has_odd_write(buffer, &attempt->locks[0].call)))
        return false;
    if (unlikely(section->atomics.used))
        atomics_vet(section, true);
    take(attempt);
    bool alone = false;
    if (likely(needs_no_drain(attempt, state))) {
        /* Only holders write it, and x86 keeps this store ahead of the section's. */
        const uint64_t sequence = load_relaxed(&state->sequence);
        store_release(&state->sequence, sequence + 1);
        alone = sequence == attempt->sequence && attempt->clean_start && sandbox_is_alone(thread);
    } else {
        commit_drain(attempt, 0);
    }
    if (!alone && unlikely(log_find_change(section->logs->reads, cursor.log) < cursor.log))
        commit_validate(thread, own, false);
    buffer_probe(buffer);
    if (unlikely(section->atomics.used))
        atomics_perform(section, own);
    attempt->committed = true;
    buffer_apply(buffer);
    return true;
}

static inline bool commit_reader(struct thread *thread, const struct exemptions *own) {
    if (unlikely(!section_read_shared(&thread->section, thread->section.logs->reads)))
        return false;
    coarse_settle(thread, own, false);
    return true;
}

bool express_commit(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const struct call *call = &attempt->locks[0].call;
    struct exemptions own;
    own.ranges[0] = (struct range){call->lock, call->lock + lock_size(op_kind(call->op))};
    own.count = 1;
    if (!(buffer_is_empty(&section->logs->buffer) ? commit_reader(thread, &own)
                                                  : commit_writer(thread, &own)))
        return false;
    attempt->committed = true;
    if (attempt->grabbed)
        express_let_go(attempt);
    if (unlikely(attempt->acquired != 0))
        commit_let_go(attempt);
    presence_withdraw(cursor.slot, 0);
    section_end(section, true);
    attempt->committed = false;
    elide_go_idle();
    return true;
}
