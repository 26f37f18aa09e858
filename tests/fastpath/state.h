/* A state from which one call is made, and the list of all of them. */
#pragma once

#include "shm/plan.h"
#include "shm/settings.h"

#include <stdio.h>

#define AS_ENUM(prefix, name) prefix##_##name,

/* clang-format off */
/* The first five are the usual ones. Only they get every twist. HINTED is a recursive mutex with
 * glibc's flag against hardware elision. */
#define LOCKS(X)                                                                                \
    X(LOCK, MUTEX) X(LOCK, RECURSIVE) X(LOCK, RWLOCK) X(LOCK, SPINLOCK) X(LOCK, OPENMP)         \
    X(LOCK, C11) X(LOCK, NORMAL) X(LOCK, ERRORCHECK) X(LOCK, ADAPTIVE) X(LOCK, HINTED)          \
    X(LOCK, PROCESS_SHARED) X(LOCK, ROBUST) X(LOCK, INHERITING) X(LOCK, RWLOCK_FOR_WRITERS)

/* On an rwlock, the first four are for writing. */
#define CALLS(X)                                                                                \
    X(CALL, LOCK) X(CALL, TRY) X(CALL, TIMED) X(CALL, CLOCK) X(CALL, READ) X(CALL, TRY_READ)    \
    X(CALL, TIMED_READ) X(CALL, CLOCK_READ) X(CALL, UNLOCK)

/* Who has the real lock. Nobody has it after RELEASED either, but glibc leaves an rwlock in its
 * write phase. AWAITED is the caller's hold, for reading if it can be, with another thread asleep. */
#define HOLDERS(X)                                                                              \
    X(HOLDER, NOBODY) X(HOLDER, RELEASED) X(HOLDER, OTHER) X(HOLDER, SELF)                      \
    X(HOLDER, SELF_TWICE) X(HOLDER, SELF_AT_LIMIT) X(HOLDER, AWAITED) X(HOLDER, READER)         \
    X(HOLDER, READERS_AT_LIMIT)

/* COLLIDES: the lock filter holds another lock with this hash. RETIRED: so it does, and the lock has
 * lost its row since the thread's last call. STALE: the row is of an earlier lock at this address. */
#define ROWS(X)                                                                                 \
    X(ROW, ABSENT) X(ROW, COLLIDES) X(ROW, RETIRED) X(ROW, STALE) X(ROW, PRESENT)

/* What has become of the thread's cached call. The last four change the control word. */
#define CACHES(X)                                                                               \
    X(CACHE, EMPTY) X(CACHE, VALID) X(CACHE, SPENT) X(CACHE, OTHER_LOCK) X(CACHE, OTHER_KEY)    \
    X(CACHE, VOIDED) X(CACHE, QUIESCING) X(CACHE, BLACKLISTED) X(CACHE, NOW_ELIDING)

/* One more circumstance. setup.c and events.c bring them about. */
#define TWISTS(X)                                                                               \
    X(TWIST, NONE) X(TWIST, ONE_THREAD) X(TWIST, PREFETCHING) X(TWIST, EXCLUDED_THREAD)         \
    X(TWIST, PROFILING) X(TWIST, BAD_DEADLINE) X(TWIST, IDLE_MEMBER) X(TWIST, SECTION_INSIDE)   \
    X(TWIST, READER_INSIDE) X(TWIST, READS_ONE_OTHER) X(TWIST, READS_TWO_OTHERS)                \
    X(TWIST, READS_THREE_OTHERS) X(TWIST, READS_IT_FIRST) X(TWIST, READS_IT_SECOND)             \
    X(TWIST, READS_IT_THIRD) X(TWIST, READS_IT_AFTER_GAP) X(TWIST, BELOW_STACK)                 \
    X(TWIST, FAULTS_BLOCKED) X(TWIST, NO_LOGS) X(TWIST, ABOVE_STACK) X(TWIST, CALLER_OFF_STACK) \
    X(TWIST, SIGNAL) X(TWIST, SIGNAL_AT_STEP) X(TWIST, CONTROL_CHANGES)                         \
    X(TWIST, HOLDER_ARRIVES) X(TWIST, SECTION_ARRIVES) X(TWIST, WORD_CHANGES)

/* The wrapped call is made from the site that was last used, or from its twin. */
#define SITES(X)                                                                                \
    X(SITE, DIRECT) X(SITE, WRAPPED) X(SITE, OTHER_CALLER)
/* clang-format on */

enum lock { LOCKS(AS_ENUM) LOCK_COUNT };
enum call_name { CALLS(AS_ENUM) CALL_COUNT };
enum holder { HOLDERS(AS_ENUM) HOLDER_COUNT };
enum row { ROWS(AS_ENUM) ROW_COUNT };
enum cache { CACHES(AS_ENUM) CACHE_COUNT };
enum twist { TWISTS(AS_ENUM) TWIST_COUNT };
enum site { SITES(AS_ENUM) SITE_COUNT };

struct state {
    enum lock lock;
    enum call_name call;
    enum holder holder;
    enum row row;
    enum plan plan;
    enum safety safety;
    enum cache cache;
    enum twist twist;
    enum site site;
    uint32_t step; /* the instruction before which TWIST_SIGNAL_AT_STEP comes */
};

static inline bool is_rwlock(enum lock lock) {
    return lock == LOCK_RWLOCK || lock == LOCK_RWLOCK_FOR_WRITERS;
}

static inline bool is_read(enum call_name call) {
    return call >= CALL_READ && call != CALL_UNLOCK;
}

/* Whether the thread has used the lock's row before. */
static inline bool has_had_row(const struct state *state) {
    return state->row >= ROW_RETIRED;
}

/* A logged section that is not checked starts by reading the lock's sequence number. Under strict,
 * the coarse plan hands each section to the serial engine. */
static inline bool state_has_cached_call(const struct state *state) {
    return (state->plan != PLAN_STM || state->safety != SAFETY_FAST) &&
           (state->plan != PLAN_COARSE || state->safety != SAFETY_STRICT);
}

/* These happen once the call has begun. */
static inline bool is_event(enum twist twist) {
    return twist >= TWIST_ABOVE_STACK;
}

/* Visits every combination that can arise and in which the call returns. */
void states_each(void (*visit)(const struct state *state));

/* Whether a fast path must do the whole call. Without this, one that is never taken would pass. */
bool state_needs_no_c(const struct state *state);

void state_print(FILE *file, const struct state *state);
