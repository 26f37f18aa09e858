#include "shim/wait/real_lock.h"

#include "shim/chooser/contention.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_call.h"
#include "shim/state/control_word.h"
#include "shim/state/cpu_load.h"
#include "shim/state/lock_filter.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"
#include "shim/state/thread_registry.h"
#include "shim/wait/spin.h"
#include "shim/wait/tentative.h"
#include "shim/wait/writer_queue.h"

#include <sys/single_threaded.h>

#define TRY_TICKS MICROSECONDS(2)
#define READER_TICKS MICROSECONDS(50)
#define RECHECK_TICKS MILLISECONDS(1)
#define YIELD_TICKS MICROSECONDS(20)
#define SLEEP_COST MICROSECONDS(20)

/* Returns false if nobody can be announced on the lock. */
static bool make_query(struct presence_query *query, uint64_t lock, enum presence_words words,
                       bool writes) {
    const uint32_t row = lock_filter_may_hold(lock) ? table_find(lock) : NO_ROW;
    if (row == NO_ROW)
        return false;
    struct shm_lock *state = row_shared(row);
    *query = (struct presence_query){process.segment, lock, load_acquire(&state->members), words,
                                     cursor.slot};
    /* Only sections that buffer can be waiting to commit, and they notice a change of plan. */
    if (writes && query->members != 0 && plan_buffers(gate_read(state).plan))
        add_relaxed(&state->sequence, 1);
    return query->members != 0 && (load_acquire(&state->control) & GATE_DRAINED) == 0;
}

bool real_lock_drain(uint64_t lock, enum presence_words words, uint64_t patience) {
    struct presence_query query;
    return !make_query(&query, lock, words, true) || presence_drain(&query, patience);
}

/* For a holder. A translated section may yet abort, and a reader that has only just announced
 * itself may withdraw, so those are waited for. Gives the lock back, and returns false, if somebody
 * is really inside. */
static bool drain_or_give_back(const struct call *call, enum presence_words words, uint64_t ticks) {
    if (real_lock_drain(call->lock, words, ticks))
        return true;
    struct patience patience = {.lock = call->lock};
    struct presence_query query;
    while (make_query(&query, call->lock, words, false) && presence_any(&query)) {
        if (presence_any_reader_inside(&query) && tentative_give_back(call, &query))
            return false;
        if (!patience_pause(&patience))
            return !tentative_give_back(call, NULL);
    }
    return true;
}

/* Keeps the lock and drains it, for as long as the call may wait. */
static int drain_or_refuse(const struct call *call, enum presence_words words) {
    const bool bars_readers = words == WORDS_ALL && call_form(call) != FORM_TRY;
    if (likely(real_lock_drain(call->lock, words, TRY_TICKS)))
        return 0;
    int refusal = 0;
    while ((refusal = call_refusal(call)) == 0) {
        if (bars_readers)
            tentative_note_waiting_writer(call->lock, true);
        if (real_lock_drain(call->lock, words, RECHECK_TICKS))
            break;
    }
    if (bars_readers)
        tentative_note_waiting_writer(call->lock, false);
    return refusal == 0 || drain_or_give_back(call, words, 0) ? 0 : refusal;
}

/* While a writer waits for readers, glibc lets more readers in, and a reader may be waiting for one
 * of those. So a writer keeps the real lock only while they leave promptly. */
static int exclude_readers(const struct call *call) {
    const uint64_t ticks = call_form(call) == FORM_TRY ? TRY_TICKS : READER_TICKS;
    while (!drain_or_give_back(call, WORDS_ALL, ticks)) {
        int result = call_refusal(call);
        struct presence_query query;
        while (result == 0 && make_query(&query, call->lock, WORDS_ALL, false) &&
               !presence_drain(&query, RECHECK_TICKS) && call_refusal(call) == 0)
            continue;
        result = result != 0 ? result : real_lock_review(call, call_real(call));
        if (result != 0)
            return result;
    }
    return 0;
}

/* Whether the holder of an rwlock is still waiting for threads that are announced on it. Until they
 * have left it is not inside, and keeps a reader out only where glibc prefers writers. */
static bool writer_is_outside(const struct call *call) {
    struct presence_query query;
    return (lock_word(call->lock) & RWLOCK_WRITE_PHASE) != 0 &&
           make_query(&query, call->lock, WORDS_ALL, false) && presence_any(&query) &&
           !tentative_has_waiting_writer(call->lock);
}

/* Whether the result says only that the lock was held. */
static bool is_refusal(const struct call *call, int result) {
    const struct lock_type *type = call_type(call);
    if (call_form(call) < FORM_TIMED)
        return call_form(call) == FORM_TRY && result == type->busy;
    return result == type->timed_out || (result == type->invalid && call_is_valid(call));
}

static __attribute__((noinline)) int try_again(const struct call *call, int refusal) {
    const struct lock_type *type = call_type(call);
    const bool reads = call_is_read(call);
    if ((!(reads && writer_is_outside(call)) && !tentative_may_exist(call->lock)) ||
        !is_refusal(call, refusal) || (type->records_sharing && !type->is_private(call->lock)))
        return refusal;
    for (struct patience patience = {.lock = call->lock};;) {
        const uint64_t returns = tentative_await(&patience);
        if ((reads || call_is_admitted(call)) && call_try(call))
            return 0;
        if (reads && writer_is_outside(call) ? !patience_pause(&patience)
                                             : tentative_refusal_stands(&patience, returns))
            return refusal;
    }
}

int real_lock_review_refusal(const struct call *call, int refusal) {
    return call_is_read(call) || unlikely(tentative_may_exist(call->lock))
               ? try_again(call, refusal)
               : refusal;
}

/* The real call has succeeded. Returns the result for the program. */
static int exclude_sections(const struct call *call) {
    const struct lock_type *type = call_type(call);
    if (call_is_read(call)) {
        /* Translated sections on an rwlock are fuelled, so even a try can wait for them. */
        real_lock_drain(call->lock, WORDS_SECTIONS, UINT64_MAX);
        return 0;
    }
    if (call_is_on_rwlock(call))
        return type->prefers_writers(call->lock) ? drain_or_refuse(call, WORDS_ALL)
                                                 : exclude_readers(call);
    if (call_form(call) != FORM_BLOCK && type->is_held_twice != NULL &&
        type->is_held_twice(call->lock))
        return 0;
    return drain_or_refuse(call, WORDS_SECTIONS);
}

/* A spinlock's holder may be waiting for the very CPU that the caller would spin on. */
static int wait_real(const struct call *call) {
    while (call_type(call)->never_sleeps && load_relaxed(&process.eliding) &&
           cpus_are_overbooked()) {
        if (spin_for_lock(call, YIELD_TICKS))
            return 0;
        if (load_relaxed(&process.eliding))
            sys_call3(SYS_sched_yield, 0, 0, 0);
    }
    return call_real(call);
}

static __attribute__((noinline)) int acquire_spinning(const struct call *call, int32_t self,
                                                      enum plan plan) {
    return call_owner(call) != self && plans[plan]->wait(call) ? 0 : wait_real(call);
}

static void count_wait(struct thread *thread, uint32_t row, uint64_t ticks) {
    thread->waited[row] = (uint32_t)min_u64(thread->waited[row] + ticks, UINT32_MAX);
}

/* The time spent waiting tells whether a lock is worth any trouble. The process must be eliding. */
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
    *waited = load_relaxed(&process.eliding) ? cpu_ticks() - start : 0;
    if (unlikely(*waited > SLEEP_COST) && !call_type(call)->may_spin && cpus_are_saturated())
        *waited = SLEEP_COST;
    return result;
}

static int acquire_contended(struct thread *thread, const struct call *call, uint32_t row,
                             enum plan plan) {
    thread->tallies[row].counters[COUNTER_CONTENDED]++;
    if (!load_relaxed(&process.eliding))
        return call_real(call);
    if (plans[plan]->wait != NULL && call_is_patient(call))
        return acquire_spinning(call, thread->id, plan);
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

static inline bool has_no_members(uint32_t row, uint64_t lock) {
    return row_key(row) == lock && load_acquire(&row_shared(row)->members) == 0;
}

static inline int finish_tracked(struct thread *thread, const struct call *call, uint32_t row,
                                 enum reason reason, int result) {
    result = real_lock_review(call, result);
    if (likely(result == 0) && !has_no_members(row, call->lock))
        result = exclude_sections(call);
    if (likely(result == 0))
        thread->tallies[row].counters[COUNTER_FALLBACK + reason]++;
    return result;
}

/* A writer that may not wait, while a native reader is inside. If it took the real lock it would
 * only hold up other readers. */
static bool yields_to_reader(const struct call *call) {
    struct presence_query query;
    return call_access(call) == ACCESS_WRITE &&
           make_query(&query, call->lock, WORDS_READERS, false) &&
           presence_any_reader_inside(&query) && call_is_valid(call) && call_refusal(call) != 0;
}

static int take(struct thread *thread, const struct call *call, uint32_t row, enum plan plan,
                enum reason reason) {
    int result = 0;
    const uint32_t threads = writer_queue_size(row, call);
    if (unlikely(threads != 0) && call_owner(call) != thread->id) {
        const uint32_t ticket = writer_queue_join(row, threads);
        result = call_try(call) ? 0 : acquire_contended(thread, call, row, plan);
        writer_queue_leave(row, ticket, call->lock, result == 0);
    } else if (call_form(call) == FORM_BLOCK) {
        result = call_try(call) ? 0 : acquire_contended(thread, call, row, plan);
    } else if (yields_to_reader(call)) {
        return refuse(thread, row, call_refusal(call));
    } else if (call_form(call) != FORM_TRY && !call_is_admitted(call)) {
        result = acquire_contended(thread, call, row, plan);
    } else {
        result = call_real(call);
        result = result != 0 ? refuse(thread, row, result) : 0;
    }
    return finish_tracked(thread, call, row, reason, result);
}

int real_lock_take(struct thread *thread, const struct call *call, uint32_t row,
                   enum reason reason) {
    return take(thread, call, row, gate_read(row_shared(row)).plan, reason);
}

int real_lock_take_cached(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                          const struct shm_lock *state, union shm_control control) {
    return take(thread_self(), &(struct call){lock, first, second, op},
                (uint32_t)(state - process.segment->locks), control.plan, control.reason);
}

int real_lock_wait_cached(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                          const struct shm_lock *state, union shm_control control) {
    struct thread *thread = thread_self();
    const struct call call = {lock, first, second, op};
    const uint32_t row = (uint32_t)(state - process.segment->locks);
    const int result = call_form(&call) == FORM_TRY
                           ? refuse(thread, row, call_refusal(&call))
                           : acquire_contended(thread, &call, row, control.plan);
    return finish_tracked(thread, &call, row, control.reason, result);
}

/* A thread that cannot speculate has no tallies, so it counts in the record. */
static int exclude_and_count(const struct call *call) {
    const int result = exclude_sections(call);
    const uint32_t row =
        result == 0 && cursor.phase == PHASE_UNKNOWN && lock_filter_may_hold(call->lock)
            ? table_find(call->lock)
            : NO_ROW;
    if (row != NO_ROW)
        add_relaxed(&row_record(row)->counters[COUNTER_FALLBACK + thread_why_excluded()], 1);
    return result;
}

int real_lock_finish(uint64_t lock, uint64_t first, uint64_t second, uint32_t op) {
    return exclude_and_count(&(struct call){lock, first, second, op});
}

bool real_lock_pass_through(const struct call *call, uint32_t row) {
    if (!tentative_queue(call, wait_real))
        return false;
    struct thread *thread = thread_self_checked();
    if (thread != NULL)
        thread->tallies[row].counters[COUNTER_FALLBACK + REASON_BUSY]++;
    return exclude_and_count(call) == 0;
}

/* Calls glibc, and sets `lost` to the time that other threads cost, if there were any. */
static inline int acquire_untracked(const struct call *call, uint64_t *lost) {
    if (load_relaxed(&fastpath_prefetches))
        __asm__ volatile("prefetchw %0" ::"m"(*(const char *)call->lock));
    if (call_form(call) != FORM_TRY && unlikely(!call_is_admitted(call)))
        return acquire_timed(call, lost);
    const int result = call_real(call);
    if (result != 0 ? call_form(call) == FORM_TRY
                    : call_is_read(call) && lock_word(call->lock) >= 2 * RWLOCK_READER)
        *lost = 2 * TRANSFER_TICKS;
    return result;
}

int real_lock_take_untracked(const struct call *call, uint64_t site) {
    uint64_t lost = 0;
    const int result = real_lock_review(
        call, load_relaxed(&process.eliding) ? acquire_untracked(call, &lost) : call_real(call));
    if (unlikely(lost != 0))
        contention_note(call, site, lost);
    return result == 0 && unlikely(lock_filter_may_hold(call->lock)) ? exclude_and_count(call)
                                                                     : result;
}
