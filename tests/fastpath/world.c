#include "tests/fastpath/world.h"

#include "shim/chooser/plan_switch.h"
#include "shim/chooser/row_lifetime.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/locks/glibc_locks.h"
#include "shim/profile/sampler.h"
#include "shim/state/call_cache.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_table.h"
#include "shim/state/thread_registry.h"
#include "tests/fastpath/stepper.h"

#include <stdlib.h>
#include <string.h>
#include <sys/single_threaded.h>
#include <unistd.h>

#define ADDRESS ((uint64_t)&the_lock)
#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "cannot set up: %s\n", #condition), abort()))

enum { BATCH = 1000, COOKIE = 0xc00c1e };

extern _Thread_local uint64_t reader_holds[SHM_READ_WORDS] HIDDEN;

static struct thread *self;
static struct thread *other; /* a record with no thread behind it */
static struct sampler sampler;
static uint64_t profile_epoch = 1;

/* The call that is being made. */
static struct run {
    const struct state *state;
    struct outcome *outcome;
    struct request request;
    uint32_t row;
    uint32_t steps;
    uint32_t first_word;
    uint64_t first_slot[SHM_WORDS];
} run;

static _Atomic uint64_t *other_words(void) {
    return process.segment->slots[other->slot].words;
}

/* These three replace functions of the shim whose results depend on timing. The linker's --wrap
 * sends the shim's calls here. */

bool real_drain(const struct presence_query *query,
                uint64_t patience) __asm__("__real_presence_drain");
bool drain(const struct presence_query *query, uint64_t patience) __asm__("__wrap_presence_drain");
void note_contention(const struct call *call, uint64_t site,
                     uint64_t ticks) __asm__("__wrap_contention_note");
bool are_cpus_overbooked(void) __asm__("__wrap_cpus_are_overbooked");

/* The other thread leaves as soon as it is waited for. */
bool drain(const struct presence_query *query, uint64_t patience) {
    for (uint32_t i = 0; other != NULL && i < SHM_WORDS; i++)
        if ((query->words >> i & 1) != 0 && (query->members & other->member) != 0 &&
            presence_lock(other_words()[i]) == query->lock)
            other_words()[i] = 0;
    return real_drain(query, patience);
}

void note_contention(const struct call *call, uint64_t site, uint64_t ticks) {
    if (call->lock == ADDRESS && call_owner(call) != self->id)
        run.outcome->contention_notes++;
}

bool are_cpus_overbooked(void) {
    return false;
}

/* A handler's own lock calls may give any cached call to another lock. */
static void on_signal(int number) {
    for (uint32_t i = 0; i < CACHED_COUNT; i++) {
        self->call_cache[i].lock += self->call_cache[i].lock != 0 ? sizeof the_lock : 0;
        self->call_cache[i].gate = NULL;
    }
    run.outcome->signals_handled++;
    run.outcome->handler_found_idle = cursor.phase <= PHASE_IDLE;
}

void world_init(void) {
    self = thread_self_checked();
    other = thread_claim();
    REQUIRE(process.eliding && fastpath_tid_offset != 0 && self != NULL && other != NULL);
    other->member = UINT64_C(1) << other->slot % 64;
    locks_init(getpid());
    signal(SIGUSR1, on_signal);
    stepper_init();
}

/* The row, and the cached call */

static void switch_plan(enum plan plan) {
    REQUIRE(row_take(run.row));
    plan_switch(run.row, plan);
    row_release(run.row);
    REQUIRE(gate_read(row_shared(run.row)).plan == plan);
}

static void make_row(enum plan plan) {
    const struct call call = lock_blocking_call(run.state->lock, is_read(run.state->call));
    run.row = row_track(&call, 0, &(enum reason){0});
    REQUIRE(run.row != NO_ROW);
    if (call_cookie(&call) != NULL)
        row_shared(run.row)->cookie = *call_cookie(&call) = COOKIE;
    switch_plan(plan);
    self->tallies[run.row].countdown = BATCH;
}

static void empty_cache(void) {
    for (struct cached_call *each = self->call_cache; each < &self->call_cache[CACHED_COUNT];
         each++) {
        if (each->lock != 0) {
            call_cache_close(self, each);
            memset(each, 0, sizeof *each);
        }
    }
    self->taken = NULL;
}

static void use_lock(void) {
    const struct state *state = run.state;
    const bool reads = is_read(state->call) || state->plan == PLAN_READERS;
    const uint64_t unlock = lock_function(state->lock, CALL_UNLOCK);
    const struct request request = {
        .function = lock_function(state->lock, reads ? CALL_READ : CALL_LOCK),
        .arguments = {ADDRESS},
        .unlock = &unlock,
    };
    REQUIRE((state->site == SITE_DIRECT ? site_direct : site_wrapped)(&request) == 0);
}

/* An entry for another lock or call site would count in the wrong place, if it were used. */
static void age_cached_call(struct cached_call *cached) {
    static uint16_t foreign_counter;
    call_cache_close(self, cached);
    if (run.state->cache == CACHE_SPENT)
        return;
    cached->credit = cached->granted = 1;
    if (run.state->cache != CACHE_OTHER_LOCK && run.state->cache != CACHE_OTHER_KEY)
        return;
    cached->counter = &foreign_counter;
    *(run.state->cache == CACHE_OTHER_LOCK ? &cached->lock : &cached->key) += UINT64_C(1) << 40;
}

static void set_up_row(void) {
    const struct state *state = run.state;
    make_row(state->plan);
    use_lock();
    uint32_t entries = 0;
    for (uint32_t i = 0; i < CACHED_COUNT; i++) {
        if (self->call_cache[i].granted != 0) {
            age_cached_call(&self->call_cache[i]);
            entries++;
        }
    }
    REQUIRE(entries != 0);
    if (state->cache == CACHE_EMPTY)
        empty_cache();
    else if (state->cache == CACHE_VOIDED)
        gate_invalidate(run.row);
    else if (state->cache == CACHE_QUIESCING)
        gate_open(run.row, state->plan, GATE_QUIESCING, REASON_BUSY);
    else if (state->cache == CACHE_BLACKLISTED)
        gate_open(run.row, PLAN_PLAIN, GATE_BLACKLISTED, REASON_POLICY);
    else if (state->cache == CACHE_NOW_ELIDING)
        switch_plan(PLAN_READERS);

    if (state->row == ROW_RETIRED)
        row_forget(ADDRESS);
    else if (state->row == ROW_STALE)
        row_shared(run.row)->cookie++;
}

static void clear_counters(void) {
    self->tallies[run.row] = (struct shm_tally){.countdown = BATCH};
    memset(row_record(run.row)->counters, 0, sizeof row_record(run.row)->counters);
}

/* Twists */

static void other_enters(uint32_t index, uint64_t word) {
    row_shared(run.row)->members |= other->member;
    other_words()[index] = word;
}

/* The thread has elided read locks on `others` locks, and then perhaps on this one. */
static void hold_reads(uint32_t others, bool this_one) {
    for (uint32_t i = 0; i < others + this_one; i++)
        cursor.slot->words[SHM_SECTION_WORDS + i] = reader_holds[i] =
            (ADDRESS + sizeof the_lock * (others - i)) | PRESENCE_ONE;
    if (this_one)
        row_shared(run.row)->members |= self->member;
}

static void set_up_twist(enum twist twist) {
    switch (twist) {
    case TWIST_ONE_THREAD:
        __libc_single_threaded = 1;
        break;
    case TWIST_PREFETCHING:
        fastpath_prefetches = true;
        break;
    case TWIST_EXCLUDED_THREAD:
        cursor.phase = PHASE_UNKNOWN;
        break;
    case TWIST_PROFILING:
        for (uint32_t i = 0; i < GAUGES; i++)
            sampler.countdowns[i] = BATCH;
        profiled = (struct profiled){.epoch = (uint32_t)profile_epoch, .sampler = &sampler};
        lock_filter.profile_flag = (int64_t)&profile_epoch - (int64_t)&lock_filter.profile_flag;
        if (run.state->row == ROW_PRESENT && run.state->holder == HOLDER_NOBODY)
            other_enters(0, ADDRESS);
        break;
    case TWIST_IDLE_MEMBER:
        other_enters(0, 0);
        break;
    case TWIST_SECTION_INSIDE:
        other_enters(0, ADDRESS);
        break;
    case TWIST_READER_INSIDE:
        other_enters(SHM_SECTION_WORDS, ADDRESS | PRESENCE_ONE);
        break;
    case TWIST_READS_ONE_OTHER ... TWIST_READS_THREE_OTHERS:
        hold_reads(1 + twist - TWIST_READS_ONE_OTHER, false);
        break;
    case TWIST_READS_IT_FIRST ... TWIST_READS_IT_THIRD:
        hold_reads(twist - TWIST_READS_IT_FIRST, true);
        break;
    case TWIST_READS_IT_AFTER_GAP:
        hold_reads(1, true);
        cursor.slot->words[SHM_SECTION_WORDS] = reader_holds[0] = 0;
        break;
    case TWIST_BELOW_STACK:
        cursor.stack_low = (uint64_t)__builtin_frame_address(0) + PAGE;
        break;
    case TWIST_ABOVE_STACK:
        self->section.stack.high = (uint64_t)__builtin_frame_address(0) - PAGE;
        break;
    default:
        break;
    }
}

static bool has_announced(void) {
    for (uint32_t i = 0; i < SHM_WORDS; i++)
        if (cursor.slot->words[i] != run.first_slot[i])
            return true;
    return false;
}

/* Most events come just after the atomic instruction by which the caller announces itself or takes
 * the lock. That is the last moment at which the call must notice them. */
static bool is_event_due(const greg_t *registers) {
    const bool has_taken = the_lock.word != run.first_word;
    const uint8_t *instruction = (const uint8_t *)registers[REG_RIP];
    switch (run.state->twist) {
    case TWIST_SIGNAL:
        return has_taken || has_announced() || cursor.phase == PHASE_ENTERING;
    case TWIST_SIGNAL_AT_STEP:
        return run.steps++ == run.state->step;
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
            make_row(PLAN_PLAIN);
        other_enters(0, ADDRESS);
    }
}

/* The call */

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

static struct stops stops_for(const struct state *state, enum code_path path) {
    struct stops stops = {0};
    if (is_event(state->twist))
        stops.before_instruction = await_event;
    else if (state->call == CALL_UNLOCK && state->holder == HOLDER_AWAITED &&
             !is_rwlock(state->lock))
        stops.before_instruction = count_wakes;
    else if (path == PATH_ASSEMBLY && state_needs_no_c(state))
        stops.before_instruction = forbid_c;
    else if (state_needs_no_c(state) && state->call != CALL_UNLOCK && state->lock != LOCK_OPENMP)
        stops.before_instruction = require_c;
    return stops;
}

static int make_call(enum code_path path) {
    static int (*const sites[])(const struct request *) = {site_direct, site_wrapped,
                                                           site_also_wrapped};
    const struct state *state = run.state;
    const struct timespec deadline = {.tv_nsec = state->twist == TWIST_BAD_DEADLINE ? -1 : 0};
    run.request = (struct request){.function = lock_function(state->lock, state->call),
                                   .arguments = {ADDRESS, (uint64_t)&deadline, UINT64_MAX}};
    if (state->call == CALL_CLOCK || state->call == CALL_CLOCK_READ) {
        run.request.arguments[1] = CLOCK_MONOTONIC;
        run.request.arguments[2] = (uint64_t)&deadline;
    }
    run.first_word = the_lock.word;
    for (uint32_t i = 0; i < SHM_WORDS; i++)
        run.first_slot[i] = cursor.slot->words[i];
    return stepper_call(sites[state->site], &run.request, stops_for(state, path));
}

/* The assembly takes the first free word without looking past it, and the C adds to the word that
 * names the lock already. Either way the thread has two holds. */
static void close_gap(uint64_t *words) {
    if (words[0] == (ADDRESS | PRESENCE_ONE) && words[1] == words[0]) {
        words[0] = 0;
        words[1] += PRESENCE_ONE;
    }
}

static void observe(struct outcome *outcome) {
    outcome->error_number = errno;
    outcome->lock = the_lock;
    outcome->phase = cursor.phase;
    outcome->interrupted = cursor.interrupted;
    for (uint32_t i = 0; i < SHM_WORDS; i++) {
        outcome->own_words[i] = cursor.slot->words[i];
        outcome->other_words[i] = other_words()[i];
    }
    memcpy(outcome->reader_holds, reader_holds, sizeof reader_holds);
    if (run.state->twist == TWIST_READS_IT_AFTER_GAP) {
        close_gap(&outcome->own_words[SHM_SECTION_WORDS]);
        close_gap(outcome->reader_holds);
    }
    outcome->has_row = table_find(ADDRESS) != NO_ROW;
    if (!outcome->has_row)
        return;
    const struct shm_tally *tally = &self->tallies[run.row];
    empty_cache();
    outcome->counts_towards_housekeeping = tally->countdown < BATCH;
    outcome->members = row_shared(run.row)->members;
    for (uint32_t i = 0; i < COUNTER_COUNT; i++)
        outcome->counters[i] = tally->counters[i] + row_record(run.row)->counters[i];
}

static void clean_up(void) {
    __libc_single_threaded = 0;
    fastpath_prefetches = false;
    cursor.phase = PHASE_IDLE;
    profiled = (struct profiled){0};
    for (uint32_t i = 0; i < SHM_WORDS; i++)
        cursor.slot->words[i] = other_words()[i] = 0;
    memset(reader_holds, 0, sizeof reader_holds);
    empty_cache();
    lock_discard(run.state->lock);
    row_forget(ADDRESS);
    REQUIRE(table_find(ADDRESS) == NO_ROW);
}

void world_run(const struct state *state, enum code_path path, struct outcome *outcome) {
    const uint32_t tid_offset = fastpath_tid_offset;
    const int64_t profile_flag = lock_filter.profile_flag;
    const uint64_t stack_low = cursor.stack_low, stack_high = self->section.stack.high;
    const uint8_t collisions = state->row == ROW_COLLIDES || state->row == ROW_RETIRED;
    run = (struct run){.state = state, .outcome = outcome};
    memset(outcome, 0, sizeof *outcome);

    lock_make(state->lock);
    lock_filter.counts[lock_hash(ADDRESS)] += collisions;
    if (has_had_row(state)) {
        set_up_row();
        clear_counters();
    }
    lock_hold(state->lock, state->holder);
    set_up_twist(state->twist);
    if (path == PATH_C) {
        empty_cache();
        fastpath_tid_offset = 0;
    }
    errno = 0;
    outcome->result = make_call(path);
    if (state->twist == TWIST_SIGNAL_AT_STEP && run.steps <= state->step)
        cause_event();
    observe(outcome);

    fastpath_tid_offset = tid_offset;
    lock_filter.profile_flag = profile_flag;
    cursor.stack_low = stack_low;
    self->section.stack.high = stack_high;
    clean_up();
    lock_filter.counts[lock_hash(ADDRESS)] -= collisions;
}
