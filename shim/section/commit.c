/* The end of a section: what every engine does before and after its own part. */
#include "shim/section/commit.h"

#include "shim/locks/lock_call.h"
#include "shim/section/begin.h"
#include "shim/section/signal_mask.h"
#include "shim/state/file_views.h"
#include "shim/state/plan_ops.h"
#include "shim/state/restartable.h"
#include "shim/state/thread_registry.h"
#include "shim/support/settings.h"
#include "shim/support/time_limits.h"
#include "shim/wait/real_lock.h"
#include "shim/wait/spin.h"
#include "shim/wait/tentative.h"
#include "shim/wait/writer_queue.h"
#include "stm/atomics.h"
#include "stm/check.h"
#include "stm/marks.h"
#include "stm/regions.h"

/* The C library's thread descriptor lies above the thread pointer. The kernel and other threads act
 * on stores to it at once (cancellation, robust mutexes), so they cannot be put off. */
enum { DESCRIPTOR_SIZE = 2560 };

static ALWAYS_INLINE void release_real(struct attempt *attempt, uint32_t index) {
    if (index == 0 && attempt->holds_word) {
        const uint64_t lock = attempt->locks[0].call.lock;
        attempt->holds_word = false;
        if (unlikely(atomic_exchange((_Atomic uint32_t *)lock, 0) > 1))
            sys_call3(SYS_futex, lock, FUTEX_WAKE_PRIVATE, 1);
    } else if ((attempt->acquired >> index & 1) != 0) {
        attempt->acquired &= ~(1U << index);
        call_release(&attempt->locks[index].call);
    }
}

/* Inner locks go first, since an outer one may be all that keeps them from being freed. */
static ALWAYS_INLINE void release(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    if (section->logged && unlikely(section->atomics.used))
        atomics_take_back(section);
    if (section->logged && attempt->engine->release != NULL)
        attempt->engine->release(thread);
    const uint32_t undone = attempt->committed ? 0 : attempt->acquired | attempt->holds_word;
    for (uint32_t i = attempt->lock_count; unlikely(i > 1);)
        release_real(attempt, --i);
    if (attempt->holds_word)
        release_real(attempt, 0);
    /* A sandboxed section is not announced on its inner locks. */
    for (uint32_t i = 0; i < (section->sandboxed ? 1 : attempt->lock_count); i++)
        presence_withdraw(cursor.slot, i);
    release_real(attempt, 0);
    tentative_unmark(thread, undone);
}

void commit_release(struct thread *thread) {
    release(thread);
}

void commit_list_locks(const struct attempt *attempt, struct exemptions *locks) {
    locks->count = attempt->lock_count;
    for (uint32_t i = 0; i == 0 || i < attempt->lock_count; i++) {
        const struct call *call = &attempt->locks[i].call;
        locks->ranges[i] = (struct range){call->lock, call->lock + call_type(call)->size};
    }
}

/* Point 7 of stm/check.h. */
static void refuse_reads_of_locks(struct section *section, const struct exemptions *locks) {
    for (uint32_t i = 0; i < locks->count; i++) {
        const struct range lock = locks->ranges[i];
        if (unlikely(check_reads_meet(section, lock)))
            section_abort(REASON_LOCK_USE);
        for (uint32_t j = 0; unlikely(regions_are_open(section)) && j < REGION_WINDOWS; j++) {
            if (range_meets(lock, region_windows[j].low, region_windows[j].length)) {
                regions_drop(section);
                section_abort(REASON_NEW_PATH);
            }
        }
    }
}

static __attribute__((noinline)) void
check_exactly(struct thread *thread, const struct exemptions *locks, bool undisturbed) {
    struct section *section = &thread->section;
    bool foreign = false;
    LOG_EACH(entry, section->reads, cursor.log) {
        foreign |= threads_share_stack(entry_address(entry), entry_size(entry));
    }
    if (foreign)
        section_abort(REASON_NEW_PATH);
    commit_validate(thread, locks, undisturbed);
    refuse_reads_of_locks(section, locks);
}

void commit_check(struct thread *thread, const struct exemptions *locks, bool undisturbed) {
    const struct range lock = locks->ranges[0];
    if (unlikely(locks->count != 1 ||
                 !check_is_clean(&thread->section, lock.low, lock.high - lock.low)))
        check_exactly(thread, locks, undisturbed);
}

void commit_hold(struct thread *thread) {
    struct exemptions locks;
    commit_list_locks(&thread->attempt, &locks);
    thread->attempt.engine->hold(thread, &locks);
}

/* Returns whether any is to shared memory, as all is to a sandboxed section. Asks for the lines, so
 * that their misses overlap. */
static ALWAYS_INLINE bool inspect_writes(const struct thread *thread,
                                         const struct exemptions *locks) {
    const struct section *section = &thread->section;
    const struct buffer *buffer = &section->logs->buffer;
    const struct range descriptor = {thread_pointer(), thread_pointer() + DESCRIPTOR_SIZE};
    /* A first pass with no branch, which takes every store to be of a whole word. */
    const struct range lock = {locks->ranges[0].low - 7, locks->ranges[0].high};
    const struct range sequence = {restartable_field, restartable_field + 8};
    const struct range stack = {section->stack.low, section->stack.high - 7};
    bool suspect = locks->count > 1 || load_relaxed(&file_views_used) != 0;
    bool off_stack = false;
    for (const uint64_t *write = buffer->begin, *end = write_cursor.next; write < end; write++) {
        const uint64_t address = write_address(write);
        __asm__ volatile("prefetchw (%0)" ::"r"(address));
        suspect |= (address - lock.low < lock.high - lock.low) |
                   (address - (descriptor.low - 7) < DESCRIPTOR_SIZE + 7) |
                   (address - sequence.low < 8);
        off_stack |= (address - stack.low >= stack.high - stack.low) & (*write != 0);
    }
    const bool all_shared = section->sandboxed || section_stack_is_shared(section);
    if (likely(!suspect && (all_shared || !off_stack)))
        return all_shared && !buffer_is_empty(buffer);

    bool shared = false;
    BUFFER_EACH(write, buffer) {
        const uint64_t address = write_address(write);
        const uint64_t size = write_size(write);
        if (unlikely(suspect && exemptions_meet(locks, address, size)))
            section_abort(REASON_LOCK_USE);
        if (unlikely(range_meets(descriptor, address, size) ||
                     range_meets(sequence, address, size) ||
                     (suspect && file_views_meet(address, size))))
            section_abort(REASON_STORE);
        shared = shared || all_shared || section_is_shared(section, address, size);
    }
    return shared;
}

/* See shim/state/restartable.h and file_views.h. A store to a region is not in the write buffer. */
static __attribute__((noinline)) void inspect_regions(struct section *section) {
    bool refused = regions_map(restartable_field, 8, true) != 0;
    for (uint32_t i = 0; i < REGION_WINDOWS; i++)
        refused |= region_windows[i].store_length != 0 &&
                   file_views_meet(region_windows[i].low, region_windows[i].store_length);
    if (refused) {
        regions_drop(section);
        section_abort(REASON_STORE);
    }
    regions_vet(section);
}

/* Nor is a store that was made in place. The sequence's own last store may be a deferred add. */
static void inspect_undo_log(const struct section *section) {
    LOG_EACH(entry, section->undo, cursor.log) {
        if (unlikely(entry_address(entry) - restartable_field < 8))
            section_abort(REASON_STORE);
    }
}

/* A long section is worth a longer wait. */
static __attribute__((noinline)) bool take_spinning(const struct call *call) {
    enum { TICKS_A_WORD = 4 };
    const uint64_t words = (uint64_t)(cursor.log - cursor.section->logs->reads);
    return call_owner(call) != thread_self()->id &&
           spin_for_lock(call, NANOSECONDS(LIMIT_COMMIT_TAKE) + TICKS_A_WORD * words);
}

/* Only this thread will release the lock, and no code of the program's runs meanwhile. So the rest
 * of the lock need not show a holder. */
static inline bool take_word(uint64_t lock) {
    enum { LOOKS = 64 };
    for (uint32_t looks = 0; looks < LOOKS; looks++, cpu_relax())
        if ((looks == 0 || lock_word(lock) == 0) &&
            atomic_compare_exchange_strong((_Atomic uint32_t *)lock, &(uint32_t){0}, 1))
            return true;
    return false;
}

static __attribute__((noinline)) void take_whole(struct attempt *attempt, uint32_t index,
                                                 uint32_t threads) {
    const struct call *call = &attempt->locks[index].call;
    const uint32_t ticket = unlikely(threads != 0) ? writer_queue_join(attempt->row, threads) : 0;
    __asm__ volatile("prefetchw (%0)" ::"r"(call->lock));
    const bool holds = (call_is_admitted(call) && call_try(call)) || take_spinning(call);
    attempt->acquired |= (uint32_t)holds << index;
    if (unlikely(threads != 0))
        writer_queue_leave(attempt->row, ticket, call->lock, holds);
    if (!holds)
        section_abort(REASON_BUSY);
}

void commit_take(struct attempt *attempt, uint32_t index) {
    const struct call *call = &attempt->locks[index].call;
    const uint32_t threads = index == 0 ? writer_queue_size(attempt->row, call) : 0;
    tentative_mark(thread_self(), index);
    if (likely(index == 0 && threads == 0 && call_type(call)->is_futex && take_word(call->lock)))
        attempt->holds_word = true;
    else
        take_whole(attempt, index, threads);
}

void commit_drain(const struct attempt *attempt, uint32_t index) {
    const struct call *call = &attempt->locks[index].call;
    if (!real_lock_drain(call->lock, call_is_read(call) ? WORDS_SECTIONS : WORDS_ALL,
                         NANOSECONDS(LIMIT_COMMIT_DRAIN)))
        section_abort(REASON_BUSY);
}

void commit_validate(struct thread *thread, const struct exemptions *locks, bool undisturbed) {
    const enum verdict verdict = section_validate(&thread->section, locks);
    if (unlikely(verdict != VERDICT_VALID))
        section_abort(verdict_reason(verdict, undisturbed));
}

bool commit_still_reaches(struct thread *thread, uint32_t index, const struct exemptions *locks) {
    struct section *section = &thread->section;
    return section_validate_part(section, section->logs->reads,
                                 thread->attempt.locks[index].log_joined, locks) == VERDICT_VALID;
}

/* Returns whether the section writes shared memory. */
static ALWAYS_INLINE bool inspect(struct thread *thread, struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    commit_list_locks(attempt, locks);
    if (attempt->checked && section->sandboxed)
        refuse_reads_of_locks(section, locks);
    const bool shared = inspect_writes(thread, locks);
    if (unlikely(regions_are_open(section)))
        inspect_regions(section);
    if (unlikely(section->atomics.used))
        atomics_vet(section, !attempt->checked);
    return shared || section->atomics.used || regions_are_open(section);
}

void commit_dry_run(struct thread *thread) {
    struct exemptions locks;
    thread->attempt.checked = settings.safety != SAFETY_FAST;
    inspect(thread, &locks);
    section_abort(REASON_NONE);
}

/* Releases each lock at its place among the stores. What follows an unlock may tell another thread
 * that it can free that lock. */
static __attribute__((noinline)) void apply_nested(struct attempt *attempt, const uint64_t *from) {
    for (uint32_t left = (1U << attempt->lock_count) - 1; (left & (left - 1)) != 0;) {
        uint32_t first = (uint32_t)__builtin_ctz(left);
        for (uint32_t i = first + 1; i < attempt->lock_count; i++)
            if ((left >> i & 1) != 0 &&
                attempt->locks[i].unlocked_at < attempt->locks[first].unlocked_at)
                first = i;
        writes_apply(from, attempt->locks[first].writes_end);
        from = attempt->locks[first].writes_end;
        release_real(attempt, first);
        left &= ~(1U << first);
    }
    writes_apply(from, write_cursor.next);
}

static void publish(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const struct buffer *buffer = &section->logs->buffer;
    struct exemptions locks;
    const bool shared = inspect(thread, &locks);
    if (unlikely(shared && !section->may_write && !section->sandboxed))
        section_abort(REASON_STORE);
    attempt->engine->commit(thread, &locks, shared);
    if (shared)
        buffer_probe(buffer);
    if (unlikely(regions_are_open(section)))
        regions_probe(section);
    if (unlikely(section->atomics.used))
        atomics_perform(section, &locks);
    attempt->committed = true;
    if (unlikely(regions_are_open(section)))
        regions_apply(section);
    if (likely(attempt->lock_count == 1))
        buffer_apply(buffer);
    else
        apply_nested(attempt, buffer->begin);

    if (shared && !section->sandboxed) {
        --*attempt->counter;
        thread->tallies[attempt->row].counters[COUNTER_STM]++;
    }
}

void commit_section(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    if (thread->section.logged) {
        publish(thread);
    } else {
        inspect_undo_log(&thread->section);
        marks_commit(&thread->section);
    }
    attempt->committed = true;
    release(thread);
    if (thread->section.logged && attempt->engine->finish != NULL)
        attempt->engine->finish(thread);
    attempt_note_returns(thread);
    section_end(&thread->section, true);
    attempt->committed = false;
    thread_go_idle();
}
