#include "tests/fastpath/setup.h"

#include "shim/chooser/plan_switch.h"
#include "shim/chooser/row_lifetime.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/profile/sampler.h"
#include "shim/state/call_cache.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_table.h"
#include "shim/support/settings.h"
#include "tests/fastpath/call_sites.h"

#include <string.h>
#include <sys/single_threaded.h>

enum { COOKIE = 0xc00c1e };

static struct sampler sampler;
static uint64_t profile_epoch = 1;

/* What a twist may change. */
static struct saved {
    int64_t profile_flag;
    uint64_t stack_low;
    struct range stack;
    enum fault_mask fault_mask;
} saved;

static void switch_plan(enum plan plan) {
    REQUIRE(row_take(run.row));
    plan_switch(run.row, plan);
    row_release(run.row);
    REQUIRE(gate_read(row_shared(run.row)).plan == plan);
}

void setup_make_row(enum plan plan) {
    const struct call call = lock_blocking_call(run.state->lock, is_read(run.state->call));
    run.row = row_track(&call, 0, &(enum reason){0});
    REQUIRE(run.row != NO_ROW);
    if (call_cookie(&call) != NULL)
        row_shared(run.row)->cookie = *call_cookie(&call) = COOKIE;
    switch_plan(plan);
    self->tallies[run.row].countdown = BATCH;
}

void setup_empty_cache(void) {
    for (struct cached_call *each = self->call_cache; each < &self->call_cache[CACHED_COUNT];
         each++) {
        if (each->lock != 0) {
            call_cache_close(self, each);
            memset(each, 0, sizeof *each);
        }
    }
    self->taken = NULL;
}

static void use_lock(int (*site)(const struct request *)) {
    const struct state *state = run.state;
    const bool reads = is_read(state->call) || state->plan == PLAN_READERS;
    static uint64_t unlock; /* shared data, so that the section is not empty */
    unlock = lock_function(state->lock, CALL_UNLOCK);
    const struct request request = {
        .function = lock_function(state->lock, reads ? CALL_READ : CALL_LOCK),
        .arguments = {ADDRESS},
        .unlock = &unlock,
    };
    REQUIRE(site(&request) == 0);
}

/* Sections abort until their code has been translated, and their path has learnt its wrapper. */
static void translate(int (*site)(const struct request *)) {
    const uint16_t *elided = self->tallies[run.row].counters;
    for (uint32_t uses = 0, goal = elided[COUNTER_SHARED] + elided[COUNTER_STM] + 2U;
         elided[COUNTER_SHARED] + elided[COUNTER_STM] < goal; uses++) {
        REQUIRE(uses < 20);
        use_lock(site);
        setup_empty_cache();
    }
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
    setup_make_row(state->plan);
    int (*const site)(const struct request *) =
        state->site == SITE_DIRECT ? site_direct : site_wrapped;
    if (plan_translates(state->plan))
        translate(site);
    if (state->site == SITE_OTHER_CALLER)
        translate(site_also_wrapped);
    use_lock(site);
    uint32_t entries = 0;
    for (uint32_t i = 0; i < CACHED_COUNT; i++) {
        if (self->call_cache[i].granted != 0) {
            age_cached_call(&self->call_cache[i]);
            entries++;
        }
    }
    REQUIRE(entries != 0 || !state_has_cached_call(state));
    if (state->cache == CACHE_EMPTY)
        setup_empty_cache();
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

void setup_other_enters(uint32_t index, uint64_t word) {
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
            setup_other_enters(0, ADDRESS);
        break;
    case TWIST_IDLE_MEMBER:
        setup_other_enters(0, 0);
        break;
    case TWIST_SECTION_INSIDE:
        setup_other_enters(0, ADDRESS);
        break;
    case TWIST_READER_INSIDE:
        setup_other_enters(SHM_SECTION_WORDS, ADDRESS | PRESENCE_ONE);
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
        cursor.entry_low = cursor.stack_low = (uint64_t)__builtin_frame_address(0) + PAGE;
        break;
    case TWIST_FAULTS_BLOCKED:
        self->fault_mask = FAULTS_BLOCKED;
        break;
    case TWIST_NO_LOGS:
        section_trim_logs(&self->section);
        break;
    default:
        break;
    }
}

static uint8_t collisions(void) {
    return run.state->row == ROW_COLLIDES || run.state->row == ROW_RETIRED;
}

void setup_begin(void) {
    const struct state *state = run.state;
    saved = (struct saved){lock_filter.profile_flag, cursor.stack_low, self->section.stack,
                           self->fault_mask};
    settings.safety = state->safety;
    self->serial = PRESENCE_ONE;
    memset(self->predictors, 0, sizeof self->predictors);
    lock_make(state->lock);
    lock_filter.counts[lock_hash(ADDRESS)] += collisions();
    if (has_had_row(state)) {
        set_up_row();
        clear_counters();
    }
    lock_hold(state->lock, state->holder);
    set_up_twist(state->twist);
}

void setup_end(void) {
    lock_filter.profile_flag = saved.profile_flag;
    cursor.stack_low = saved.stack_low;
    cursor.entry_low = UINT64_MAX;
    self->fault_mask = saved.fault_mask;
    self->section.stack = saved.stack;
    __libc_single_threaded = 0;
    fastpath_prefetches = false;
    cursor.phase = PHASE_IDLE;
    profiled = (struct profiled){0};
    for (uint32_t i = 0; i < SHM_WORDS; i++)
        cursor.slot->words[i] = other_words()[i] = 0;
    memset(reader_holds, 0, sizeof reader_holds);
    setup_empty_cache();
    lock_discard(run.state->lock);
    row_forget(ADDRESS);
    REQUIRE(table_find(ADDRESS) == NO_ROW);
    lock_filter.counts[lock_hash(ADDRESS)] -= collisions();
}
