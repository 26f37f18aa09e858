#include "tests/fastpath/state.h"

#include "tests/fastpath/locks.h"

static const enum plan plans[] = {PLAN_PLAIN, PLAN_SPIN,     PLAN_READERS, PLAN_SHARED,
                                  PLAN_MIXED, PLAN_COUNTING, PLAN_STM,     PLAN_COARSE};

static bool holder_fits(const struct state *state) {
    const bool is_kernels = state->lock == LOCK_ROBUST || state->lock == LOCK_INHERITING;
    const bool has_owner = state->lock != LOCK_SPINLOCK && state->lock != LOCK_OPENMP;
    switch (state->holder) {
    case HOLDER_OTHER:
        return has_owner && !is_kernels;
    case HOLDER_SELF_TWICE:
    case HOLDER_SELF_AT_LIMIT:
        return state->lock == LOCK_RECURSIVE;
    case HOLDER_AWAITED:
        return !is_kernels && state->lock != LOCK_SPINLOCK;
    case HOLDER_RELEASED:
    case HOLDER_READER:
    case HOLDER_READERS_AT_LIMIT:
        return is_rwlock(state->lock);
    default:
        return true;
    }
}

static bool reads_it(const struct state *state) {
    return state->twist >= TWIST_READS_IT_FIRST && state->twist <= TWIST_READS_IT_AFTER_GAP;
}

/* Leaves out deadlocks that only the kernel sees, and releases that glibc does not survive. */
static bool call_fits(const struct state *state) {
    if (state->call == CALL_UNLOCK && is_rwlock(state->lock) && !reads_it(state))
        return state->holder >= HOLDER_SELF || state->twist == TWIST_READER_INSIDE;
    if (state->call == CALL_UNLOCK)
        return state->lock != LOCK_OPENMP;
    return state->lock != LOCK_INHERITING || state->holder == HOLDER_NOBODY ||
           state->call == CALL_TRY;
}

static bool row_fits(const struct state *state) {
    /* No cached call leads to a translated section on an rwlock. */
    if (plan_translates(state->plan) ? is_rwlock(state->lock) : state->safety != SAFETY_DEFAULT)
        return false;
    if (!has_had_row(state))
        return state->plan == PLAN_PLAIN && state->cache == CACHE_EMPTY;
    if (state->lock >= LOCK_PROCESS_SHARED && !is_rwlock(state->lock))
        return false;
    if (state->plan == PLAN_READERS && !is_rwlock(state->lock))
        return false;
    if (state->row == ROW_RETIRED || state->call == CALL_UNLOCK)
        return state->cache == CACHE_VALID;
    /* A cached call serves the new lock until its credit is spent: see docs/lock-call.md. */
    if (state->row == ROW_STALE)
        return state->cache == CACHE_SPENT && state->lock != LOCK_SPINLOCK &&
               state->lock != LOCK_OPENMP;
    return state->cache != CACHE_NOW_ELIDING ||
           (is_rwlock(state->lock) && state->plan == PLAN_PLAIN);
}

static bool twist_fits(const struct state *state) {
    const bool is_free = state->holder <= HOLDER_RELEASED;
    const bool has_row = state->row == ROW_PRESENT;
    const bool locks = state->call != CALL_UNLOCK;
    switch (state->twist) {
    case TWIST_NONE:
        return true;
    case TWIST_ONE_THREAD:
        return state->row == ROW_ABSENT && state->holder != HOLDER_AWAITED;
    case TWIST_PREFETCHING:
        return state->row == ROW_ABSENT && locks;
    case TWIST_EXCLUDED_THREAD:
    case TWIST_PROFILING:
        return locks;
    case TWIST_BAD_DEADLINE:
        return state->call % 4 >= CALL_TIMED;
    case TWIST_IDLE_MEMBER:
    case TWIST_SECTION_INSIDE:
    case TWIST_CONTROL_CHANGES:
        return has_row && is_free && locks;
    case TWIST_READER_INSIDE:
        return has_row && state->plan == PLAN_READERS &&
               (is_free || state->holder == HOLDER_READER);
    case TWIST_READS_ONE_OTHER:
    case TWIST_READS_TWO_OTHERS:
    case TWIST_READS_THREE_OTHERS:
        return state->lock == LOCK_RWLOCK && state->call >= CALL_READ;
    case TWIST_READS_IT_FIRST:
    case TWIST_READS_IT_SECOND:
    case TWIST_READS_IT_THIRD:
    case TWIST_READS_IT_AFTER_GAP:
        return has_row && state->plan == PLAN_READERS && state->call >= CALL_READ &&
               (is_free || state->holder == HOLDER_READER);
    case TWIST_BELOW_STACK:
    case TWIST_FAULTS_BLOCKED:
    case TWIST_NO_LOGS:
    case TWIST_ABOVE_STACK:
        return has_row && is_free && plan_translates(state->plan);
    case TWIST_CALLER_OFF_STACK:
        return has_row && is_free && state->site == SITE_WRAPPED && state->plan == PLAN_SHARED;
    case TWIST_SIGNAL:
        return is_free && locks;
    case TWIST_SIGNAL_AT_STEP:
        return has_row && is_free && !plan_translates(state->plan) &&
               (state->call == CALL_READ ||
                (state->call == CALL_LOCK && state->lock == LOCK_MUTEX));
    case TWIST_HOLDER_ARRIVES:
        return has_row && is_free && locks && plan_elides(state->plan);
    case TWIST_SECTION_ARRIVES:
        return is_free && locks && !plan_elides(state->plan) && (has_row || !has_had_row(state));
    default:
        return (state->holder == HOLDER_READER || (is_free && locks)) && is_rwlock(state->lock) &&
               state->call >= CALL_READ && state->plan == PLAN_PLAIN;
    }
}

/* Each section stops once, which is slow, and the fast path treats all locks alike. */
static bool is_section_worth_trying(const struct state *state) {
    const bool is_simple = state->twist == TWIST_NONE && state->cache == CACHE_VALID;
    if (state->lock > LOCK_C11 || state->call != CALL_LOCK)
        return false;
    if (is_event(state->twist))
        return state->lock == LOCK_MUTEX && state->safety != SAFETY_STRICT &&
               (state->plan == PLAN_SHARED || state->plan == PLAN_COARSE) &&
               (state->site == SITE_DIRECT || state->twist == TWIST_CALLER_OFF_STACK);
    if (state->twist != TWIST_NONE)
        return state->lock == LOCK_MUTEX && state->cache == CACHE_VALID &&
               state->site == SITE_DIRECT;
    return is_simple || (state->lock == LOCK_MUTEX && state->holder == HOLDER_NOBODY);
}

/* Twists are not multiplied by every rare lock and cached call. */
static bool is_worth_trying(const struct state *state) {
    const bool is_plain = state->twist == TWIST_NONE && state->site == SITE_DIRECT;
    const bool is_usual =
        state->lock <= LOCK_OPENMP && state->cache <= CACHE_VALID && state->plan != PLAN_SPIN;
    /* These are slow, because the call is made one instruction at a time. */
    if (is_event(state->twist) &&
        (state->call % 4 >= CALL_TIMED || state->holder == HOLDER_RELEASED ||
         (state->row != ROW_ABSENT && (state->row != ROW_PRESENT || state->cache != CACHE_VALID))))
        return false;
    if (plan_translates(state->plan))
        return is_section_worth_trying(state);
    const bool has_own_code = state->twist == TWIST_PROFILING || state->twist == TWIST_ONE_THREAD;
    return state->site == SITE_DIRECT && (is_plain || is_usual || has_own_code);
}

bool state_needs_no_c(const struct state *state) {
    const bool blocks = state->call == CALL_LOCK || state->call == CALL_READ;
    const bool is_cached = state->row == ROW_PRESENT && state->cache == CACHE_VALID;
    if (state->lock > LOCK_C11 || state->site == SITE_OTHER_CALLER)
        return false;
    switch (state->twist) {
    case TWIST_NONE:
    case TWIST_ONE_THREAD:
    case TWIST_PREFETCHING:
        break;
    case TWIST_READS_ONE_OTHER:
    case TWIST_READS_TWO_OTHERS:
        return state->holder == HOLDER_NOBODY && state->call == CALL_READ && is_cached;
    case TWIST_PROFILING:
        return state->holder == HOLDER_NOBODY && state->row == ROW_ABSENT && blocks &&
               state->lock != LOCK_OPENMP && is_read(state->call) == is_rwlock(state->lock);
    default:
        return false;
    }
    if (state->call == CALL_UNLOCK)
        return state->holder == (is_rwlock(state->lock) ? HOLDER_READER : HOLDER_SELF);
    if (state->holder == HOLDER_SELF && state->lock == LOCK_RECURSIVE)
        return blocks && state->row == ROW_ABSENT;
    if (state->holder != HOLDER_NOBODY)
        return false;
    if (plan_translates(state->plan))
        return is_cached && state->lock == LOCK_MUTEX && !plan_sandboxes(state->plan) &&
               state_has_cached_call(state);
    if (state->row == ROW_ABSENT)
        return blocks || state->call == CALL_TRY || state->call == CALL_TRY_READ;
    return is_cached && blocks && (state->plan != PLAN_READERS || is_read(state->call));
}

static uint32_t next_digit(uint32_t *number, uint32_t base) {
    const uint32_t digit = *number % base;
    *number /= base;
    return digit;
}

static void each_step(struct state *state, void (*visit)(const struct state *state)) {
    enum { LONGEST_PATH = 48 };
    const uint32_t steps = state->twist == TWIST_SIGNAL_AT_STEP ? LONGEST_PATH : 1;
    for (state->step = 0; state->step < steps; state->step++)
        visit(state);
}

static void each_circumstance(struct state *state, void (*visit)(const struct state *state)) {
    for (state->site = 0; state->site < SITE_COUNT; state->site++)
        for (state->twist = 0; state->twist < TWIST_COUNT; state->twist++)
            if (is_worth_trying(state) && call_fits(state) && twist_fits(state))
                each_step(state, visit);
}

void states_each(void (*visit)(const struct state *state)) {
    for (uint32_t index = 0;; index++) {
        uint32_t rest = index;
        struct state state = {0};
        state.holder = next_digit(&rest, HOLDER_COUNT);
        state.call = next_digit(&rest, CALL_COUNT);
        state.lock = next_digit(&rest, LOCK_COUNT);
        state.cache = next_digit(&rest, CACHE_COUNT);
        state.row = next_digit(&rest, ROW_COUNT);
        state.safety = next_digit(&rest, SAFETY_FAST + 1);
        state.plan = plans[next_digit(&rest, sizeof plans / sizeof *plans)];
        if (rest != 0)
            return;
        if (lock_function(state.lock, state.call) != 0 && holder_fits(&state) && row_fits(&state))
            each_circumstance(&state, visit);
    }
}

#define AS_TEXT(prefix, name) #prefix "_" #name,
#define NAME_OF(list, value) ((const char *const[]){list(AS_TEXT)}[value])
#define PLAN_TEXT(name, number, ...) [number] = "PLAN_" #name,

void state_print(FILE *file, const struct state *state) {
    fprintf(file, "%s %s %s %s %s %s %s %s %s %u\n", NAME_OF(LOCKS, state->lock),
            NAME_OF(CALLS, state->call), NAME_OF(HOLDERS, state->holder), NAME_OF(ROWS, state->row),
            (const char *const[]){PLAN_LIST(PLAN_TEXT)}[state->plan], safety_name(state->safety),
            NAME_OF(CACHES, state->cache), NAME_OF(TWISTS, state->twist),
            NAME_OF(SITES, state->site), state->step);
}
