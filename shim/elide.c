#include "shim/elide.h"

#include "shim/chooser.h"
#include "shim/counting.h"
#include "shim/exports.h"
#include "shim/hardware/hardware.h"
#include "shim/holder.h"
#include "shim/orders.h"
#include "shim/probation.h"
#include "shim/process.h"
#include "shim/races.h"
#include "shim/readers.h"
#include "shim/rehearsal.h"
#include "shim/renewal.h"
#include "shim/sandbox.h"
#include "shim/store.h"
#include "shim/table.h"
#include "stm/regions.h"

#define AWAIT_TICKS MICROSECONDS(40)
#define PARKED_TICKS MICROSECONDS(2)

enum { SANDBOXED = 0 };

static struct resume take_real(struct thread *thread, enum reason reason) {
    const struct call call = thread->attempt.locks[0].call;
    const uint32_t row = thread->attempt.row;
    elide_go_idle();
    return (struct resume){.value = (uint32_t)holder_take(thread, &call, row, reason)};
}

/* A path that is not yet trusted runs on the real lock, except on probation. */
static COLD struct resume take_real_untrusted(struct thread *thread, struct path *path) {
    const uint32_t row = thread->attempt.row;
    const uint32_t known = load_relaxed(&path->reason);
    if (orders_name_sites())
        chooser_heed_site(row, thread->attempt.locks[0].call.lock, path);
    const struct resume resume = take_real(thread, known != 0 ? known - 1 : REASON_NEW_PATH);
    if (resume.value == 0)
        probation_note_sighting(row, path);
    return resume;
}

__attribute__((noinline)) bool elide_await(uint64_t lock, struct vacancy vacancy) {
    const struct thread *thread = thread_self();
    const struct call *call = &thread->attempt.locks[0].call;
    if (!call_is_patient(call) || lock_owner(lock, op_kind(call->op)) == thread->id)
        return false;
    for (const uint64_t start = cpu_ticks(); cpu_ticks() - start < AWAIT_TICKS; cpu_relax()) {
        if (lock_is_vacant(lock, vacancy))
            return true;
        /* The holder has read this line, and it will be needed back. */
        __asm__ volatile("prefetchw %0" ::"m"(*cursor.slot));
    }
    return false;
}

static struct forecast *forecast_of(struct thread *thread, enum way way) {
    return &thread->forecasts[thread->attempt.path - paths][way];
}

static inline bool admit(struct thread *thread, uint64_t word) {
    const struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    const struct vacancy vacancy = vacancy_of(call->op);
    if (word != SANDBOXED)
        return elide_admit(thread, attempt->row, attempt->control, 0, word, vacancy);
    /* A try must fail at once, and an rwlock's holder may be the caller. */
    const bool looks = call_form(call) != OP_BLOCK || op_kind(call->op) == KIND_RWLOCK;
    return (!looks || lock_is_vacant(call->lock, vacancy) || elide_await(call->lock, vacancy)) &&
           sandbox_admit(thread);
}

/* The lock has been held for longer than is worth spinning. If the caller then held it as long, so
 * would the next, for good. So it queues for the lock, gives it straight back, and starts again. */
static COLD struct resume begin_after_holder(struct thread *thread) {
    const struct call call = thread->attempt.locks[0].call;
    const enum lock_kind kind = op_kind(call.op);
    const bool has_queued = thread->has_queued;
    thread->has_queued = false;
    if (load_relaxed(&door.suspended) != 0)
        return take_real(thread, REASON_UNAVAILABLE);
    if (has_queued || call_form(&call) != OP_BLOCK || kind == KIND_RWLOCK ||
        lock_is_vacant(call.lock, vacancy_of(call.op)) || lock_owner(call.lock, kind) == thread->id)
        return take_real(thread, REASON_BUSY);

    /* Signal handlers run meanwhile, and may run sections, fork, or excuse the thread. */
    const struct checkpoint checkpoint = thread->section.checkpoint;
    elide_go_idle();
    holder_pass_through(&call);
    if (thread_self_checked() == NULL || cursor.phase != PHASE_IDLE)
        return (struct resume){.value = (uint32_t)holder_lock(call.lock, 0, 0, call.op)};
    phase_set(PHASE_ENTERING);
    thread->section.checkpoint = checkpoint;
    thread->has_queued = true;
    const struct resume resume = elide_begin(call.lock, 0, 0, call.op);
    thread->has_queued = false;
    return resume;
}

/* `word` is what the section announces, or SANDBOXED. */
static inline struct resume launch(struct thread *thread, uint64_t word, enum variant variant,
                                   enum counter counter) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const uint64_t span = load_relaxed(&attempt->path->span);
    const uint64_t stack = section->checkpoint.stack;

    if (unlikely(stack < cursor.stack_low || stack + span > section->stack.high))
        return take_real(thread, REASON_STACK);
    if (unlikely(!admit(thread, word)))
        return begin_after_holder(thread);

    section_begin(section, span, variant_logs(variant));
    cursor.marks = (variant & VARIANT_COUNTING) != 0 ? counting_marks(attempt->row) : NULL;
    attempt_open(thread);
    attempt->counter = &thread->tallies[attempt->row].counters[counter];
    ++*attempt->counter;
    const struct resume resume = pic_entry(variant, section->checkpoint.resume);
    if (variant == VARIANT_FRESH || variant == (VARIANT_FRESH | VARIANT_COUNTING))
        shortcut_offer(thread, resume.code, span);
    else if (variant == VARIANT_WATCHED && word == SANDBOXED && !attempt->checked &&
             attempt->tries == 0)
        shortcut_offer_sandboxed(thread, span);
    phase_set(PHASE_RUNNING);
    if (variant == VARIANT_TAGGED)
        regions_open(section);
    else if (variant == VARIANT_WATCHED && attempt->control.plan == PLAN_COUNTING)
        counting_hold(thread);
    return resume;
}

/* A section that starts while another waits to commit would hold that one up for its whole length.
 */
static void let_parked_commit(const struct shm_lock *state) {
    if (load_relaxed(&state->parked) == 0)
        return;
    for (const uint64_t start = cpu_ticks();
         load_relaxed(&state->parked) != 0 && cpu_ticks() - start < PARKED_TICKS;)
        cpu_relax();
}

/* Returns why the section should not be logged, or REASON_NONE. */
static inline enum reason prepare_logged(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const bool may_write =
        (plan_buffers(attempt->control.plan) || attempt->control.plan == PLAN_COUNTING) &&
        call_access(&attempt->locks[0].call) != OP_READ;
    struct forecast *forecast = forecast_of(thread, WAY_LOGGED);
    if (may_write && !thread->section.may_write && reason_needs_buffer(forecast->reason))
        *forecast = (struct forecast){0};
    if (!forecast_allows(forecast))
        return forecast->reason;
    if (!load_relaxed(&door.open) || !section_reserve_logs(&thread->section))
        return REASON_UNAVAILABLE;
    thread->section.may_write = may_write;
    return REASON_NONE;
}

static __attribute__((noinline)) struct resume begin_logged(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    const struct shm_lock *state = &door.segment->locks[attempt->row];
    const enum reason reason = prepare_logged(thread);
    if (reason != REASON_NONE)
        return take_real(thread, reason);
    attempt->checked =
        attempt->control.checks != 0 || thread->sample_due || load_relaxed(&attempt->path->checked);
    thread->sample_due = false;
    let_parked_commit(state);
    attempt->sequence = load_acquire(&state->sequence);
    return launch(thread, elide_word(thread, attempt->locks[0].call.lock), VARIANT_WATCHED,
                  plan_logs_all(attempt->control.plan) ? COUNTER_STM : COUNTER_SHARED);
}

/* A path's first sections, and then one in each batch, are checked and pick up its site's policy.
 */
static COLD void check_sandboxed(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    struct path *path = attempt->path;
    const struct shm_verdict verdict =
        orders_name_sites() ? orders_for_path(path) : (struct shm_verdict){0};
    const bool eager = verdict_acquire(verdict, settings.acquire) == ACQUIRE_EAGER;
    const bool tags = verdict_tags(verdict, settings.tags);
    if (load_relaxed(&path->eager) != eager || load_relaxed(&path->tags) != tags) {
        store_relaxed(&path->eager, eager);
        store_relaxed(&path->tags, tags);
    }
    if (load_relaxed(&path->sandboxed) < PATH_TRUSTED) {
        store_relaxed(&path->sandboxed, (uint8_t)(load_relaxed(&path->sandboxed) + 1));
        if (orders_name_sites())
            chooser_heed_site(attempt->row, attempt->locks[0].call.lock, path);
    }
    thread->sample_due = false;
}

/* These are validated whenever they overlap another, and so need no probation. */
static __attribute__((noinline)) struct resume begin_sandboxed(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    const struct path *path = attempt->path;
    const enum reason reason = prepare_logged(thread);
    if (unlikely(reason != REASON_NONE))
        return take_real(thread, reason);
    attempt->checked = thread->sample_due || load_relaxed(&path->sandboxed) < PATH_TRUSTED;
    if (unlikely(attempt->checked))
        check_sandboxed(thread);
    attempt->checked |= (attempt->control.checks & CHECKS_ALWAYS) != 0;
    struct section *section = &thread->section;
    section->tag_key = sandbox_tag_key(thread);
    section->guesses_private = mode_is_forced();
    const bool tagged = section->tag_key != NULL && regions_serve(section->regions, path);
    return launch(thread, SANDBOXED, tagged ? VARIANT_TAGGED : VARIANT_WATCHED, COUNTER_STM);
}

/* A thread that cannot be sandboxed runs on the serial engine, which a coarse commit waits for. */
static inline enum reason sandbox_obstacle(struct thread *thread) {
    if (!sandbox_fits(thread->section.checkpoint.stack) ||
        load_relaxed(&thread->attempt.path->escapes))
        return REASON_STACK;
    return signals_catch_faults(thread) ? REASON_NONE : REASON_SIGNAL;
}

static inline struct resume begin_translated(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    const struct section *section = &thread->section;
    const struct call *call = &attempt->locks[0].call;
    if (unlikely(!range_holds(section->stack, section->checkpoint.stack, 1)))
        return take_real(thread, REASON_STACK);
    struct path *path =
        path_find(section->checkpoint.resume, section->checkpoint.stack, section->stack.high);
    if (unlikely(path == NULL))
        return take_real(thread, REASON_TABLE_FULL);
    attempt->path = path;
    if (unlikely(attempt->control.plan == PLAN_HTM)) {
        const struct hardware_start start = hardware_begin(thread);
        if (start.outcome == HARDWARE_RUNNING)
            return (struct resume){0};
        if (start.outcome == HARDWARE_TAKE_LOCK)
            return take_real(thread, start.reason);
    }
    if (plan_sandboxes(attempt->control.plan)) {
        attempt->tries = 0;
        const enum reason obstacle = sandbox_obstacle(thread);
        if (likely(obstacle == REASON_NONE))
            return begin_sandboxed(thread);
        if (plan_skips_lock(attempt->control.plan))
            return take_real(thread, obstacle);
    }
    if (unlikely(load_relaxed(&path->passed) < PATH_TRUSTED) &&
        (attempt->control.checks == 0 || path_is_new(path)))
        return take_real_untrusted(thread, path);
    if (attempt->control.checks != 0 || plan_logs_all(attempt->control.plan) ||
        load_relaxed(&path->checked))
        return begin_logged(thread);

    struct forecast *forecast = forecast_of(thread, WAY_IN_PLACE);
    if (unlikely(!forecast_allows(forecast)))
        return reason_needs_buffer(forecast->reason) && plan_buffers(attempt->control.plan)
                   ? begin_logged(thread)
                   : take_real(thread, forecast->reason);
    if (unlikely(thread->sample_due))
        return begin_logged(thread);
    if (attempt->control.plan == PLAN_COUNTING)
        return launch(thread, call->lock, VARIANT_FRESH | VARIANT_COUNTING, COUNTER_STM);
    const uint32_t fuelled = op_kind(call->op) == KIND_RWLOCK ? VARIANT_FUELLED : 0;
    return launch(thread, call->lock, VARIANT_FRESH | fuelled, COUNTER_SHARED);
}

static struct resume begin_reading(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    enum reason reason = REASON_STORE;
    if (call_access(&attempt->locks[0].call) != OP_READ ||
        !readers_enter(thread, attempt->locks[0].call.lock, attempt->row, attempt->control,
                       &reason))
        return take_real(thread, reason);
    thread->tallies[attempt->row].counters[COUNTER_SHARED]++;
    shortcut_offer(thread, 0, 0);
    elide_go_idle();
    return (struct resume){0};
}

/* The rare business of a lock call: getting a row, and giving the chooser its turn. Returns false
 * if the lock has no row. */
static COLD bool tend_row(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    const struct section *section = &thread->section;
    if (attempt->row != NO_ROW &&
        !table_row_is_current(attempt->row, call->lock, op_kind(call->op))) {
        table_forget(call->lock);
        attempt->row = NO_ROW;
    }
    if (attempt->row == NO_ROW) {
        enum reason reason = REASON_NONE;
        if (mode_is_forced())
            attempt->row = table_track(call, section->checkpoint.resume, &reason);
        if (attempt->row == NO_ROW) {
            if (reason != REASON_NONE)
                add_relaxed(&door.segment->header.counters[COUNTER_FALLBACK + reason], 1);
            return false;
        }
    }
    const struct path *path =
        range_holds(section->stack, section->checkpoint.stack, 1)
            ? path_find(section->checkpoint.resume, section->checkpoint.stack, section->stack.high)
            : NULL;
    if (path != NULL)
        table_describe(attempt->row, path);
    if (path != NULL && orders_name_sites()) {
        orders_follow_up();
        chooser_heed_site(attempt->row, call->lock, path);
    }
    renewal_consider();
    process_catch_up();
    if (plan_sandboxes(attempt->control.plan))
        signals_doubt_mask(); /* a syscall instruction changes it unseen */
    return chooser_tick(thread, attempt->row, call->op);
}

struct resume elide_begin(uint64_t lock, uint64_t first, uint64_t second, uint32_t op) {
    struct thread *thread = thread_self();
    struct attempt *attempt = &thread->attempt;
    attempt->locks[0].call = (struct call){lock, first, second, op};
    attempt->row = table_find(lock);
    if (unlikely(load_relaxed(&cursor.slot->sleepers) != 0))
        presence_wake(cursor.slot);
    if (unlikely(attempt->row == NO_ROW || --thread->tallies[attempt->row].countdown < 0 ||
                 !table_row_is_current(attempt->row, lock, op_kind(op))) &&
        !tend_row(thread)) {
        elide_go_idle();
        return (struct resume){.value = (uint32_t)holder_lock(lock, first, second, op)};
    }

    const union shm_control control = attempt->control =
        gate_read(&door.segment->locks[attempt->row]);
    if (unlikely(orders_are_new())) {
        orders_obey();
        return take_real(thread, REASON_BUSY);
    }
    if (!plan_elides(control.plan) && control.gate != GATE_QUIESCING)
        shortcut_offer_real(thread);
    if (!plan_elides(control.plan) || unlikely(control.gate != GATE_OPEN))
        return take_real(thread, control.reason);
    /* The row may have passed to another lock before its control word was read. */
    if (unlikely(load_acquire(&door.segment->keys[attempt->row]) != lock))
        return take_real(thread, REASON_BUSY);
    if (unlikely((op & OP_FORM) >= OP_TIMED) && !call_is_valid(&attempt->locks[0].call))
        return take_real(thread, REASON_LOCK_USE);
    return control.plan == PLAN_READERS ? begin_reading(thread) : begin_translated(thread);
}

/* Whether the abort says nothing of how the path's next section will do. */
static bool is_passing(enum reason reason) {
    return reason == REASON_NEW_PATH || reason == REASON_SIGNAL;
}

/* Under checks even a reader may need the lock to commit, and loses to a thread that has given up.
 * If it then gave up too, each would keep the other on the lock, and probation would never end. */
static bool lost_under_checks(const struct attempt *attempt, enum reason reason) {
    return (reason == REASON_CONFLICT || reason == REASON_BUSY) && attempt->control.checks != 0 &&
           !plan_sandboxes(attempt->control.plan);
}

static bool is_overflow(enum reason reason) {
    return reason == REASON_BUDGET || reason == REASON_CAPACITY;
}

static void learn(struct thread *thread, enum reason reason, bool logged) {
    struct attempt *attempt = &thread->attempt;
    struct path *path = attempt->path;
    if (is_passing(reason) || lost_under_checks(attempt, reason))
        return;
    struct forecast *forecast = forecast_of(thread, logged ? WAY_LOGGED : WAY_IN_PLACE);
    if (logged && is_overflow(reason) && logs_are_large(thread->section.logs))
        forecast_note_waste(forecast);
    forecast_note_abort(forecast, reason);
    if (load_relaxed(&path->passed) < PATH_TRUSTED)
        store_relaxed(&path->reason, (uint8_t)(reason + 1));
    if (reason == REASON_RACE)
        probation_note_race(attempt->row);
    if (logged && is_overflow(reason))
        section_trim_logs(&thread->section);
}

/* A fault is the program's own only if the section is valid. Finding that out can fault too. */
static enum reason blame_fault(struct thread *thread) {
    static const struct exemptions none;
    struct attempt *attempt = &thread->attempt;
    if (regions_are_open(&thread->section)) { /* one may have been unmapped */
        regions_drop(&thread->section);
        attempt->faulted = false;
        return REASON_CONFLICT;
    }
    attempt->faulted = !attempt->faulted;
    const bool valid =
        attempt->faulted && section_validate(&thread->section, &none) == VERDICT_VALID;
    attempt->faulted = false;
    return valid ? REASON_FAULT : REASON_CONFLICT;
}

struct resume elide_restart(struct abort_report report) {
    struct thread *thread = thread_self();
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    if (attempt->audience != NULL)
        return rehearsal_restart(thread, report);
    const bool logged = section->logged;
    const bool sandboxed = section->sandboxed;
    if (sandboxed && report.reason == REASON_FAULT)
        report.reason = blame_fault(thread);
    const bool outgrown = logged && is_overflow(report.reason) && logs_are_outgrown(section->logs);
    shortcut_unfold(thread);
    if (attempt->shortcut != NULL)
        shortcut_close(thread, attempt->shortcut);
    commit_let_go(attempt);
    if (logged && lost_under_checks(attempt, report.reason))
        probation_note_loss(attempt->row, attempt->control, attempt->path);
    section_end(section, false);
    phase_set(PHASE_ENTERING);
    if (report.span != 0) {
        path_widen(attempt->path, report);
        report.reason = REASON_NEW_PATH;
    }
    --*attempt->counter;
    thread->tallies[attempt->row].counters[COUNTER_ABORT + report.reason]++;
    if (!outgrown)
        learn(thread, report.reason, logged);
    if (section->lesson.range.high != 0 && attempt->control.plan == PLAN_COUNTING)
        return counting_learn(thread, report.reason);
    if (section->lesson.range.high != 0)
        counting_note_want(thread);
    if (report.reason == REASON_NEW_PATH)
        store_note_miss();
    if (cursor.interrupted)
        return take_real(thread, report.reason);

    const bool again =
        outgrown ? section_enlarge_logs(section)
        : sandboxed
            ? report.reason == REASON_CONFLICT && ++attempt->tries < SANDBOX_ATTEMPTS
            : !logged && reason_needs_buffer(report.reason) && plan_buffers(attempt->control.plan);
    if (report.reason == REASON_RACE)
        return races_investigate(thread);
    if (!again)
        return take_real(thread, report.reason);
    return sandboxed ? begin_sandboxed(thread) : begin_logged(thread);
}

int elide_left(void) {
    if (load_relaxed(&cursor.slot->sleepers) != 0)
        presence_wake(cursor.slot);
    elide_go_idle();
    return 0;
}
