/* The end of a section: what every engine does before and after its own part. */
#include "shim/commit.h"

#include "shim/express.h"
#include "shim/holder.h"
#include "shim/probation.h"
#include "shim/table.h"
#include "stm/atomics.h"
#include "stm/marks.h"
#include "stm/regions.h"

#define PARK_TICKS MICROSECONDS(40)
#define DRAIN_TICKS MILLISECONDS(2)

void commit_unpark(struct attempt *attempt) {
    if (attempt->parked)
        atomic_fetch_sub_explicit(&door.segment->locks[attempt->row].parked, 1,
                                  memory_order_relaxed);
    attempt->parked = false;
}

void commit_let_go(struct attempt *attempt) {
    struct section *section = cursor.section;
    if (section->logged) {
        if (unlikely(section->atomics.used))
            atomics_take_back(section);
        if (section->logs->hold.table != NULL)
            orec_end(&section->logs->hold, attempt->committed);
        commit_unpark(attempt);
    }
    /* An ordered commit has only one lock, and names it a second time. */
    const uint32_t words = section->sandboxed ? 1U + attempt->committing : attempt->lock_count;
    attempt->committing = false;
    if (attempt->grabbed)
        express_let_go(attempt);
    for (uint32_t i = 0; i < words; i++)
        presence_withdraw(cursor.slot, i);
    for (uint32_t i = attempt->lock_count; attempt->acquired != 0 && i-- > 0;)
        if ((attempt->acquired >> i & 1) != 0)
            call_release(&attempt->locks[i].call);
    attempt->acquired = 0;
}

void commit_list_locks(const struct attempt *attempt, struct exemptions *locks) {
    locks->count = attempt->lock_count;
    for (uint32_t i = 0; i < attempt->lock_count; i++) {
        const struct call *call = &attempt->locks[i].call;
        locks->ranges[i] = (struct range){call->lock, call->lock + lock_size(op_kind(call->op))};
    }
}

/* Looks for the habits that an unchecked section could not detect. */
static void inspect_reads(const struct thread *thread, const struct exemptions *locks) {
    bool found = false;
    LOG_EACH(entry, thread->section.logs->reads, cursor.log) {
        if (entry_size(entry) < 16 &&
            exemptions_meet(locks, entry_address(entry), entry_size(entry)))
            section_abort(REASON_LOCK_USE);
        found |= threads_share_stack(entry_address(entry), thread);
    }
    if (found)
        section_abort(REASON_NEW_PATH);
}

/* Returns whether any is to shared memory. Asks for the lines, so that their misses overlap. */
static bool inspect_writes(const struct thread *thread, const struct exemptions *locks) {
    const struct section *section = &thread->section;
    const struct range descriptor = {thread_pointer(), thread_pointer() + DESCRIPTOR_SIZE};
    bool shared = false;
    BUFFER_EACH(write, &section->logs->buffer) {
        const uint64_t address = write_address(write);
        const uint64_t size = write_size(write);
        __asm__ volatile("prefetchw (%0)" ::"r"(address));
        if (unlikely(exemptions_meet(locks, address, size)))
            section_abort(REASON_LOCK_USE);
        if (unlikely(range_meets(descriptor, address, size)))
            section_abort(REASON_STORE);
        shared = shared || section_is_shared(section, address, size);
        if (!section->sandboxed)
            threads_share_stack(address, thread);
    }
    return shared;
}

/* A long section is worth a longer wait. */
static __attribute__((noinline)) bool take_spinning(const struct call *call) {
    enum { TICKS_A_WORD = 4 };
    const uint64_t words = (uint64_t)(cursor.log - cursor.section->logs->reads);
    return lock_owner(call->lock, op_kind(call->op)) != thread_self()->id &&
           crowd_spin(call, PARK_TICKS + TICKS_A_WORD * words);
}

void commit_take(struct attempt *attempt, uint32_t index) {
    const struct call *call = &attempt->locks[index].call;
    const uint32_t crowd = index == 0 ? crowd_size(attempt->row, call) : 0;
    const uint32_t ticket = unlikely(crowd != 0) ? crowd_queue(attempt->row, crowd) : 0;
    __asm__ volatile("prefetchw (%0)" ::"r"(call->lock));
    const bool holds =
        (lock_is_vacant(call->lock, vacancy_for(call)) && call_try(call)) || take_spinning(call);
    attempt->acquired |= (uint32_t)holds << index;
    if (unlikely(crowd != 0))
        crowd_pass(attempt->row, ticket, call->lock, holds);
    if (!holds)
        section_abort(REASON_BUSY);
}

void commit_drain(const struct attempt *attempt, uint32_t index) {
    const struct call *call = &attempt->locks[index].call;
    if (!holder_drain(call->lock, call_access(call) == OP_READ ? WORDS_SECTIONS : WORDS_ALL,
                      DRAIN_TICKS))
        section_abort(REASON_BUSY);
}

void commit_validate(struct thread *thread, const struct exemptions *locks, bool undisturbed) {
    const enum verdict verdict = section_validate(&thread->section, locks);
    if (unlikely(verdict != VERDICT_VALID))
        section_abort(verdict == VERDICT_CHANGED && undisturbed ? REASON_RACE : REASON_CONFLICT);
}

bool commit_still_reaches(struct thread *thread, uint32_t index, const struct exemptions *locks) {
    struct section *section = &thread->section;
    return section_validate_part(section, section->logs->reads,
                                 thread->attempt.locks[index].log_joined, locks) == VERDICT_VALID;
}

/* Returns whether the section writes shared memory. */
static inline bool vet(struct thread *thread, struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    commit_list_locks(attempt, locks);
    if (attempt->checked)
        inspect_reads(thread, locks);
    const bool shared = inspect_writes(thread, locks);
    if (unlikely(regions_are_open(section)))
        regions_vet(section);
    if (unlikely(section->atomics.used))
        atomics_vet(section, (attempt->control.checks & CHECKS_ALWAYS) == 0);
    return shared || section->atomics.used || regions_are_open(section);
}

void commit_rehearse(struct thread *thread) {
    struct exemptions locks;
    thread->attempt.checked = false;
    thread->attempt.control.word = 0;
    vet(thread, &locks);
    section_abort(REASON_NONE);
}

static void publish(struct thread *thread) {
    static settle_function *const engines[PLAN_COUNT] = {[PLAN_COARSE] = coarse_settle,
                                                         [PLAN_STRIPED] = ordered_settle,
                                                         [PLAN_OREC] = ordered_settle,
                                                         [PLAN_EMITTED] = emitted_settle};
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const struct buffer *buffer = &section->logs->buffer;
    struct exemptions locks;
    const bool shared = vet(thread, &locks);
    /* Under checks, and in a sandbox, not even the thread's own stack is taken to be private. */
    const bool writes = shared || ((section->sandboxed || attempt->control.checks != 0) &&
                                   !buffer_is_empty(buffer));
    (section->sandboxed ? engines[attempt->control.plan] : serial_settle)(thread, &locks, writes);
    if (shared)
        buffer_probe(buffer);
    if (unlikely(regions_are_open(section)))
        regions_probe(section);
    if (unlikely(section->atomics.used))
        atomics_perform(section, &locks);
    attempt->committed = true;
    if (unlikely(regions_are_open(section)))
        regions_apply(section);
    buffer_apply(buffer);

    if (shared && !section->sandboxed) {
        --*attempt->counter;
        thread->tallies[attempt->row].counters[COUNTER_STM]++;
    }
    if (attempt->control.checks != 0 && !section->sandboxed)
        probation_note_pass(attempt->row, attempt->control, attempt->path);
}

/* Lists the names under which the sections that this one must outlast are announced. For the orec
 * engine that is an epoch: a block is not released while an older section may be reading it. */
static uint32_t list_epochs(const struct thread *thread, uint64_t names[SHM_SECTION_WORDS]) {
    const struct attempt *attempt = &thread->attempt;
    const struct section *section = &thread->section;
    uint32_t count = 0;
    if (section->sandboxed && attempt->control.plan == PLAN_OREC && section->release_count != 0)
        names[count++] = sandbox_name(attempt->locks[0].call.lock);
    for (uint32_t i = 0;
         !section->sandboxed && attempt->control.checks != 0 && i < attempt->lock_count; i++)
        if ((attempt->acquired >> i & 1) == 0)
            names[count++] = attempt->locks[i].call.lock;
    return count;
}

static void outlast(uint64_t name, bool sandboxed) {
    const uint32_t row = sandboxed ? 0 : table_find(name);
    if (row != NO_ROW)
        presence_outlast(&(struct presence_query){
            door.segment, name,
            sandboxed ? UINT64_MAX : load_acquire(&door.segment->locks[row].members),
            WORDS_SECTIONS, cursor.slot});
}

void commit_section(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    uint64_t epochs[SHM_SECTION_WORDS];
    uint32_t epoch_count = 0;
    if (thread->section.logged) {
        publish(thread);
        epoch_count = list_epochs(thread, epochs);
    } else {
        marks_commit(&thread->section);
    }
    attempt->committed = true;
    commit_let_go(attempt);
    for (uint32_t i = 0; i < epoch_count; i++)
        outlast(epochs[i], thread->section.sandboxed);
    section_end(&thread->section, true);
    attempt->committed = false;
    elide_go_idle();
}
