#include "shim/holder.h"

#include "shim/api/escape.h"
#include "shim/chooser.h"
#include "shim/cpus.h"
#include "shim/crowd.h"
#include "shim/exports.h"
#include "shim/gate.h"
#include "shim/grab.h"
#include "shim/hardware/hardware.h"
#include "shim/heat.h"
#include "shim/table.h"

#include <sys/single_threaded.h>

#define TRY_TICKS MICROSECONDS(2)
#define READER_TICKS MICROSECONDS(50)
#define RECHECK_TICKS MILLISECONDS(1)
#define SPIN_TICKS MICROSECONDS(60)
#define BACKOFF_TICKS MICROSECONDS(250)
#define FIRST_BACKOFF MICROSECONDS(8)
#define LONGEST_BACKOFF MICROSECONDS(16)
#define YIELD_TICKS MICROSECONDS(20)
#define SLEEP_COST MICROSECONDS(20)

/* Returns false if nobody can be announced on the lock. */
static bool make_query(struct presence_query *query, uint64_t lock, enum presence_words words,
                       bool writes) {
    const uint32_t row = door_may_know(lock) ? table_find(lock) : NO_ROW;
    if (row == NO_ROW)
        return false;
    struct shm_lock *state = &door.segment->locks[row];
    *query = (struct presence_query){door.segment, lock, load_acquire(&state->members), words,
                                     cursor.slot};
    /* Only sections that buffer can be waiting to commit, and they notice a change of plan. */
    if (writes && query->members != 0 && plan_buffers(gate_read(state).plan))
        add_relaxed(&state->sequence, 1);
    return query->members != 0 && (load_acquire(&state->control) & GATE_DRAINED) == 0;
}

bool holder_drain(uint64_t lock, enum presence_words words, uint64_t patience) {
    struct presence_query query;
    return !make_query(&query, lock, words, true) || presence_drain(&query, patience);
}

/* Drains for as long as the call may wait. Gives the lock back if that is not long enough. */
static int drain_or_refuse(const struct call *call, enum presence_words words) {
    const uint64_t patience = call_form(call) == OP_TRY ? TRY_TICKS : RECHECK_TICKS;
    while (!holder_drain(call->lock, words, patience)) {
        const int refusal = call_refusal(call);
        if (refusal != 0) {
            call_release(call);
            return refusal;
        }
    }
    return 0;
}

/* While a writer waits for readers, glibc lets more readers in, and a reader may be waiting for one
 * of those. So a writer keeps the real lock only while they leave promptly. */
static int settle_writer(const struct call *call) {
    for (;;) {
        if (holder_drain(call->lock, WORDS_ALL,
                         call_form(call) == OP_TRY ? TRY_TICKS : READER_TICKS))
            return 0;
        call_release(call);
        struct presence_query query;
        int result = call_refusal(call);
        while (result == 0 && make_query(&query, call->lock, WORDS_ALL, false) &&
               !presence_drain(&query, RECHECK_TICKS))
            result = call_refusal(call);
        result = result != 0 ? result : call_real(call);
        if (result != 0)
            return result;
    }
}

/* The real call has succeeded. Returns the result for the program. */
static int settle(const struct call *call) {
    switch (call_access(call)) {
    case OP_READ:
        /* Translated sections on an rwlock are fuelled, so even a try can wait for them. */
        holder_drain(call->lock, WORDS_SECTIONS, UINT64_MAX);
        return 0;
    case OP_WRITE:
        return rwlock_prefers_writers(call->lock) ? drain_or_refuse(call, WORDS_ALL)
                                                  : settle_writer(call);
    default:
        if (call->op != OP_MUTEX && call_access(call) == OP_MUTEX &&
            mutex_is_held_twice(call->lock))
            return 0;
        return drain_or_refuse(call, WORDS_SECTIONS);
    }
}

/* A spinlock's holder may be waiting for the very CPU that the caller would spin on. */
static int wait_real(const struct call *call) {
    while (call->op == OP_SPIN && load_relaxed(&door.open) && cpus_are_overbooked()) {
        if (crowd_spin(call, YIELD_TICKS))
            return 0;
        if (load_relaxed(&door.open))
            sys_call3(SYS_sched_yield, 0, 0, 0);
    }
    return call_real(call);
}

/* Backing off lets one thread run many sections while the data stays in its cache. */
static bool spin_backing_off(const struct call *call) {
    const struct vacancy vacancy = vacancy_for(call);
    const uint64_t start = cpu_ticks();
    for (uint64_t backoff = FIRST_BACKOFF; cpu_ticks() - start < BACKOFF_TICKS;
         backoff = min_u64(2 * backoff, LONGEST_BACKOFF)) {
        crowd_pause(backoff);
        if (lock_is_vacant(call->lock, vacancy) && call_try(call))
            return true;
    }
    return false;
}

/* Without backing off, the caller gets in as soon as it can, as it should when others elide. */
static __attribute__((noinline)) int acquire_spinning(const struct call *call, int32_t self,
                                                      bool backs_off) {
    const bool holds = lock_owner(call->lock, op_kind(call->op)) != self &&
                       (backs_off ? spin_backing_off(call) : crowd_spin(call, SPIN_TICKS));
    return holds ? 0 : wait_real(call);
}

void holder_pass_through(const struct call *call) {
    if (wait_real(call) == 0)
        call_release(call);
}

static void count_wait(struct thread *thread, uint32_t row, uint64_t ticks) {
    thread->waited[row] = (uint32_t)min_u64(thread->waited[row] + ticks, UINT32_MAX);
}

/* The time spent waiting tells whether a lock is worth any trouble. The door must be open. */
static __attribute__((noinline)) int acquire_timed(const struct call *call, uint64_t *waited) {
    struct shm_slot *slot = cursor.phase != PHASE_UNKNOWN ? cursor.slot : NULL;
    const uint64_t start = cpu_ticks();
    if (slot != NULL) {
        store_relaxed(&slot->awaited_since, start);
        store_relaxed(&slot->awaited, call->lock);
    }
    const int result = wait_real(call);
    if (slot != NULL)
        store_relaxed(&slot->awaited, 0);
    *waited = load_relaxed(&door.open) ? cpu_ticks() - start : 0;
    /* An OpenMP runtime may have spun all that time. */
    if (unlikely(*waited > SLEEP_COST) && !op_is_openmp(call->op) && cpus_are_saturated())
        *waited = SLEEP_COST;
    return result;
}

static int acquire_contended(struct thread *thread, const struct call *call, uint32_t row,
                             enum plan plan) {
    thread->tallies[row].counters[COUNTER_CONTENDED]++;
    if (!load_relaxed(&door.open))
        return call_real(call);
    if (plan != PLAN_PLAIN && call_is_patient(call))
        return acquire_spinning(call, thread->id, plan == PLAN_BACKOFF);
    uint64_t waited = 0;
    const int result = acquire_timed(call, &waited);
    count_wait(thread, row, waited);
    return result;
}

static int refuse(struct thread *thread, uint32_t row, int refusal) {
    thread->tallies[row].counters[COUNTER_CONTENDED]++;
    count_wait(thread, row, TRANSFER_TICKS);
    return refusal;
}

static inline bool is_deserted(uint32_t row, uint64_t lock) {
    const struct shm_segment *segment = door.segment;
    return load_acquire(&segment->keys[row]) == lock &&
           load_acquire(&segment->locks[row].members) == 0;
}

static inline int finish_tracked(struct thread *thread, const struct call *call, uint32_t row,
                                 enum reason reason, int result) {
    if (likely(result == 0) && !is_deserted(row, call->lock))
        result = settle(call);
    if (likely(result == 0))
        thread->tallies[row].counters[COUNTER_FALLBACK + reason]++;
    return result;
}

static int take(struct thread *thread, const struct call *call, uint32_t row, enum plan plan,
                enum reason reason) {
    int result = 0;
    const uint32_t crowd = crowd_size(row, call);
    if (unlikely(crowd != 0) && lock_owner(call->lock, op_kind(call->op)) != thread->id) {
        const uint32_t ticket = crowd_queue(row, crowd);
        result = call_try(call) ? 0 : acquire_contended(thread, call, row, plan);
        crowd_pass(row, ticket, call->lock, result == 0);
    } else if (call_form(call) == OP_BLOCK) {
        result = call_try(call) ? 0 : acquire_contended(thread, call, row, plan);
    } else if (call_form(call) != OP_TRY && !lock_is_vacant(call->lock, vacancy_for(call))) {
        result = acquire_contended(thread, call, row, plan);
    } else {
        result = call_real(call);
        result = result != 0 ? refuse(thread, row, result) : 0;
    }
    return finish_tracked(thread, call, row, reason, result);
}

int holder_take(struct thread *thread, const struct call *call, uint32_t row, enum reason reason) {
    return take(thread, call, row, gate_read(&door.segment->locks[row]).plan, reason);
}

int holder_known(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                 const struct shm_lock *state, union shm_control control) {
    return take(thread_self(), &(struct call){lock, first, second, op},
                (uint32_t)(state - door.segment->locks), control.plan, control.reason);
}

int holder_wait(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                const struct shm_lock *state, union shm_control control) {
    struct thread *thread = thread_self();
    const struct call call = {lock, first, second, op};
    const uint32_t row = (uint32_t)(state - door.segment->locks);
    const int result = call_form(&call) == OP_TRY
                           ? refuse(thread, row, call_refusal(&call))
                           : acquire_contended(thread, &call, row, control.plan);
    return finish_tracked(thread, &call, row, control.reason, result);
}

/* A thread that cannot speculate has no tallies, so it counts in the record. */
static int settle_and_count(const struct call *call) {
    const int result = settle(call);
    const uint32_t row = result == 0 && cursor.phase == PHASE_UNKNOWN && door_may_know(call->lock)
                             ? table_find(call->lock)
                             : NO_ROW;
    if (row != NO_ROW)
        add_relaxed(
            &door.segment->locks[row].record.counters[COUNTER_FALLBACK + threads_why_excused()], 1);
    return result;
}

int holder_settle(uint64_t lock, uint64_t first, uint64_t second, uint32_t op) {
    return settle_and_count(&(struct call){lock, first, second, op});
}

/* Calls glibc, and sets `lost` to the time that other threads cost, if there were any. */
static inline int acquire_untracked(const struct call *call, uint64_t *lost) {
    if (load_relaxed(&grab_contended))
        __asm__ volatile("prefetchw %0" ::"m"(*(const char *)call->lock));
    if (call_form(call) != OP_TRY && unlikely(!lock_is_vacant(call->lock, vacancy_for(call))))
        return acquire_timed(call, lost);
    const int result = call_real(call);
    if (result != 0 ? call_form(call) == OP_TRY
                    : call_access(call) == OP_READ && lock_word(call->lock) >= 2 * RWLOCK_READER)
        *lost = 2 * TRANSFER_TICKS;
    return result;
}

int holder_lock(uint64_t lock, uint64_t first, uint64_t second, uint32_t op) {
    const struct call call = {lock, first, second, op};
    if (__libc_single_threaded) {
        grab_count_call();
        return call_real(&call);
    }
    if (hardware_is_running() && hardware_lock(&call))
        return 0;
    if (unlikely(cursor.phase == PHASE_RUNNING))
        escape_check_lock(lock);
    uint64_t lost = 0;
    const int result =
        load_relaxed(&door.open) ? acquire_untracked(&call, &lost) : call_real(&call);
    if (unlikely(lost != 0))
        heat_note(&call, (uint64_t)__builtin_return_address(0), lost);
    return result == 0 && unlikely(door_may_know(lock)) ? settle_and_count(&call) : result;
}
