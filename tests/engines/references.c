/* A reference that is taken with a check for overflow is put off like any add, and a count of -1
 * still traps. Code that only looks like that takes the lock.
 *
 * cases: compare increment overflow result_used flags_used no_trap other_limit
 * expect: atomic never_elided
 * instead compare: elided=70%
 * instead increment: elided=70%
 * instead overflow: elided atomic
 */
#include "hazard.h"

#include <signal.h>

enum { THREADS = 2, SPACING = 32 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int counts[THREADS][SPACING] = {{1}, {1}};
static int (*volatile table)[SPACING] = counts;
static _Thread_local volatile long traps;

/* Each returns what it has learnt of the old count, or 0. */
#define TAKE(name, check)                                            \
    OUTLINED int name(int id) {                                      \
        int learnt = 0;                                              \
        OK(pthread_mutex_lock(&mutex));                              \
        __asm__ volatile("mov $1, %%r9d; lock xadd %%r9d, %1;" check \
                         : "+r"(learnt), "+m"(table[id][0])          \
                         :                                           \
                         : "r9", "cc");                              \
        OK(pthread_mutex_unlock(&mutex));                            \
        return learnt;                                               \
    }

TAKE(compare, "jmp 2f; 1: ud2; jmp 3f; 2: cmp $-1, %%r9d; mov $0, %0; je 1b; 3:")
TAKE(increment, "inc %%r9d; jne 1f; ud2; 1:")
TAKE(use_result, "cmp $-1, %%r9d; jne 1f; ud2; 1: mov %%r9d, %0")
TAKE(use_flags, "cmp $-1, %%r9d; jne 1f; ud2; 1: jg 2f; mov $-1, %0; 2:")
TAKE(branch, "cmp $-1, %%r9d; jne 1f; mov $-1, %0; 1:")
TAKE(limit, "cmp $1, %%r9d; jne 1f; ud2; 1:")

static const struct use {
    const char *name;
    int (*take)(int id);
} uses[] = {
    {"compare", compare},        {"increment", increment},  {"overflow", compare},
    {"result_used", use_result}, {"flags_used", use_flags}, {"no_trap", branch},
    {"other_limit", limit},
};

static void step_over(int number, siginfo_t *info, void *context) {
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP] += 2;
    traps++;
}

static void member(int id) {
    const struct use *use = PICK(uses);
    const bool overflows = is_case("overflow") || is_case("no_trap");
    for (long round = 0; team_busy(round, rounds); round++) {
        const int old = overflows && every(64, round) ? -1 : 1 + (int)(round % 64);
        const bool should_trap = use->take != branch && old == (use->take == limit ? 1 : -1);
        const long before = traps;
        __atomic_store_n(&counts[id][0], old, __ATOMIC_SEQ_CST);
        const int learnt = use->take(id);
        CHECK(LOAD(counts[id][0]) == old + 1 && traps == before + should_trap);
        CHECK(learnt == (use->take == use_result || (use->take == branch && old < 0) ? old : 0));
    }
}

int main(void) {
    const struct sigaction action = {.sa_sigaction = step_over, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGILL, &action, NULL));
    /* The translator must find the unlock bound, as it is by the time that a lock is contended. */
    OK(pthread_mutex_lock(&mutex));
    OK(pthread_mutex_unlock(&mutex));
    team_run(THREADS, member);
}
