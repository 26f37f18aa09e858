#include "tests/fastpath/events.h"

#include "shim/locks/glibc_locks.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "tests/fastpath/section_start.h"
#include "tests/fastpath/setup.h"

#include <string.h>

/* How things stood as the call began, and how far it has come. */
static struct start {
    uint32_t word;
    uint64_t slot[SHM_WORDS];
    uint32_t steps;
} start;

/* A handler's own lock calls may give any cached call to another lock. */
static void on_signal(int number) {
    for (uint32_t i = 0; i < CACHED_COUNT; i++) {
        self->call_cache[i].lock += self->call_cache[i].lock != 0 ? sizeof the_lock : 0;
        self->call_cache[i].gate = NULL;
    }
    run.outcome->signals_handled++;
    run.outcome->handler_found_idle = cursor.phase <= PHASE_IDLE;
}

void events_init(void) {
    signal(SIGUSR1, on_signal);
    stepper_init();
}

static bool has_announced(void) {
    for (uint32_t i = 0; i < SHM_WORDS; i++)
        if (cursor.slot->words[i] != start.slot[i])
            return true;
    return false;
}

/* Most events come just after the atomic instruction by which the caller announces itself or takes
 * the lock. That is the last moment at which the call must notice them. */
static bool is_event_due(const greg_t *registers) {
    const bool has_taken = the_lock.word != start.word;
    const uint8_t *instruction = (const uint8_t *)registers[REG_RIP];
    switch (run.state->twist) {
    case TWIST_SIGNAL:
        return has_taken || has_announced() || cursor.phase == PHASE_ENTERING;
    case TWIST_SIGNAL_AT_STEP:
        return start.steps++ == run.state->step;
    case TWIST_HOLDER_ARRIVES:
        return has_announced();
    case TWIST_WORD_CHANGES: /* just before, so that a compare-and-swap fails */
        return instruction[0] == 0xf0 && !has_taken;
    default:
        return is_event(run.state->twist) && (has_taken || has_announced());
    }
}

static void cause_event(void) {
    const struct state *state = run.state;
    if (state->twist != TWIST_SIGNAL && state->twist != TWIST_SIGNAL_AT_STEP)
        memcpy(run.outcome->words_at_event, cursor.slot->words, sizeof cursor.slot->words);
    if (state->twist == TWIST_SIGNAL || state->twist == TWIST_SIGNAL_AT_STEP) {
        sys_call3(SYS_tkill, (uint64_t)self->id, SIGUSR1, 0);
    } else if (state->twist == TWIST_CONTROL_CHANGES) {
        gate_open(run.row, PLAN_PLAIN, GATE_QUIESCING, gate_read(row_shared(run.row)).reason);
    } else if (state->twist == TWIST_HOLDER_ARRIVES) {
        lock_hold(state->lock, HOLDER_OTHER);
    } else if (state->twist == TWIST_WORD_CHANGES) {
        the_lock.word += RWLOCK_READER;
    } else {
        if (!has_had_row(state))
            setup_make_row(PLAN_PLAIN);
        setup_other_enters(0, ADDRESS);
    }
}

static bool wakes_sleepers(const greg_t *registers) {
    return memcmp((const void *)registers[REG_RIP], "\x0f\x05", 2) == 0 &&
           registers[REG_RAX] == SYS_futex && (uint64_t)registers[REG_RDI] == ADDRESS &&
           (int32_t)registers[REG_RSI] == FUTEX_WAKE_PRIVATE;
}

static bool count_wakes(const greg_t *registers, bool is_in_c) {
    if (wakes_sleepers(registers))
        run.outcome->sleepers_woken += (uint32_t)registers[REG_RDX];
    return true;
}

/* Ends the stack below the lock call's return address, or just above it. */
static bool cut_stack(const greg_t *registers, bool is_in_c) {
    cursor.private_top = self->section.stack.high =
        (uint64_t)registers[REG_RSP] + (run.state->twist == TWIST_ABOVE_STACK ? 0 : 16);
    return false;
}

static uint64_t unlock_if_elided(const greg_t *registers) {
    return section_start_record(registers) ? lock_function(run.state->lock, CALL_UNLOCK) : 0;
}

static bool await_event(const greg_t *registers, bool is_in_c) {
    const bool is_due = is_event_due(registers);
    if (is_due)
        cause_event();
    return !is_due;
}

static bool forbid_c(const greg_t *registers, bool is_in_c) {
    run.outcome->takes_wrong_path = is_in_c;
    return !is_in_c;
}

static bool require_c(const greg_t *registers, bool is_in_c) {
    run.outcome->takes_wrong_path = !is_in_c;
    return !is_in_c;
}

/* At one load address in 128, the entry for a wrapper's caller takes the place of the wrapper's. */
static bool has_lost_wrapper(void) {
    for (uint32_t i = 0; i < CACHED_COUNT; i++)
        if (self->call_cache[i].start == CACHED_WRAPPER)
            return false;
    return run.state->site == SITE_WRAPPED;
}

struct stops events_begin(enum code_path path) {
    const struct state *state = run.state;
    start = (struct start){.word = the_lock.word};
    memcpy(start.slot, cursor.slot->words, sizeof start.slot);
    struct stops stops = {0};
    if (plan_translates(state->plan)) {
        section_start_spoil();
        stops.after_return = unlock_if_elided;
    }
    if (state->twist == TWIST_ABOVE_STACK || state->twist == TWIST_CALLER_OFF_STACK)
        stops.before_instruction = cut_stack;
    else if (is_event(state->twist))
        stops.before_instruction = await_event;
    else if (state->call == CALL_UNLOCK && state->holder == HOLDER_AWAITED &&
             !is_rwlock(state->lock))
        stops.before_instruction = count_wakes;
    else if (path == PATH_ASSEMBLY && state_needs_no_c(state))
        stops.before_instruction = has_lost_wrapper() ? NULL : forbid_c;
    else if (state_needs_no_c(state) && state->call != CALL_UNLOCK && state->lock != LOCK_OPENMP)
        stops.before_instruction = require_c;
    return stops;
}

/* A signal whose step the call did not reach comes after it. */
void events_end(void) {
    if (run.state->twist == TWIST_SIGNAL_AT_STEP && start.steps <= run.state->step)
        cause_event();
}
