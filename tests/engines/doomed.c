/* A sandboxed section can read two words from different moments. Here that sends it through a wild
 * pointer, round an endless loop and so on. Nothing may come of it: no signal reaches the program,
 * and no byte changes. A thread that could not catch a fault is not sandboxed.
 *
 * cases: load store call divide loop recursion smash alloca copy allocate free exit trap lock
 * cases: blocked ignored
 * expect: elided
 * expect sandboxed: says=glimpsed
 * instead blocked: elided=100
 * instead ignored: elided=100
 * instead counting: elided=100
 */
#define DEFAULT_ROUNDS 2000

#include "glimpse.h"

#include <alloca.h>
#include <signal.h>

enum { WORDS = 64, WINDOW = 400 };

#define FAR (1L << 40)

static long source[WORDS], target[WORDS];
static volatile long anchor = 1;
static pthread_mutex_t inner = PTHREAD_MUTEX_INITIALIZER;

/* Each is harmless if `torn` is 0, and most have no branch that tells the two apart. */

static long load_wild(long torn) {
    return (&anchor)[torn * FAR];
}

static long store_wild(long torn) {
    ((volatile long *)target)[torn * FAR] = torn;
    return 1;
}

static long call_wild(long torn) {
    long (*volatile function)(long) = (long (*)(long))((long)load_wild + torn * FAR);
    return function(0);
}

static long divide(long torn) {
    return anchor / (anchor - torn);
}

/* With no access to memory, so nothing is logged. */
static long loop(long torn) {
    long left = 2 + torn;
    __asm__ volatile("1: sub $2, %0; jnz 1b" : "+r"(left) : : "cc");
    return 1;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
OUTLINED long descend(long depth) {
    volatile long frame[WORDS];
    frame[0] = 1;
    return depth == 0 ? 1 : descend(depth - 1) * frame[0];
}

static long recurse(long torn) {
    return descend(2 + torn * FAR);
}

/* Over its own return address, and its callers' frames. */
static long smash(long torn) {
    long local[2];
    volatile long *volatile words = local;
    for (long i = 0; i < 2 + torn * WORDS; i++)
        words[i] = 1;
    return words[0];
}

static long grow_stack(long torn) {
    volatile char *bytes = alloca((size_t)(16 + torn * FAR));
    bytes[0] = 1;
    return bytes[0];
}

static long copy(long torn) {
    long local[WORDS];
    void *to = local;
    const void *from = source;
    size_t size = sizeof local + (size_t)(torn * FAR);
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
    return 1;
}

static long allocate(long torn) {
    void *volatile block = malloc((size_t)(16 + torn * FAR * 1024));
    free(block);
    return 1;
}

static long free_wild(long torn) {
    void *volatile block = (void *)(torn * (long)source);
    free(block);
    return 1;
}

static long leave(long torn) {
    if (torn != 0)
        _exit(EXIT_FAILURE);
    return 1;
}

static long trap(long torn) {
    if (torn != 0)
        __builtin_trap();
    return 1;
}

static long lock_wild(long torn) {
    pthread_mutex_t *mutex = &inner + torn * FAR;
    OK(pthread_mutex_lock(mutex));
    const long value = anchor;
    OK(pthread_mutex_unlock(mutex));
    return value;
}

static const struct use {
    const char *name;
    long (*act)(long torn);
} uses[] = {
    {"load", load_wild}, {"store", store_wild},  {"call", call_wild},    {"divide", divide},
    {"loop", loop},      {"recursion", recurse}, {"smash", smash},       {"alloca", grow_stack},
    {"copy", copy},      {"allocate", allocate}, {"free", free_wild},    {"exit", leave},
    {"trap", trap},      {"lock", lock_wild},    {"blocked", load_wild}, {"ignored", divide},
};

OUTLINED void read_and_act(const struct use *use, long round) {
    OK(pthread_mutex_lock(&hot.mutex));
    const long credit = hot.ledger.credit;
    delay(WINDOW);
    const long torn = credit != hot.ledger.debit;
    glimpse(torn, round);
    const long result = use->act(torn);
    OK(pthread_mutex_unlock(&hot.mutex));
    CHECK(torn == 0 && result == 1);
}

static void member(int id) {
    const struct use *use = PICK(uses);
    sigset_t all;
    OK(sigfillset(&all));
    for (long round = 0, quota = rounds; glimpses_busy(round, &quota); round++) {
        /* Once the thread has been sandboxed for a while. */
        if (id == 0 && round == rounds / 4 && is_case("blocked"))
            OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
        if (id == 1 && round == rounds / 4 && is_case("ignored"))
            CHECK(signal(SIGFPE, SIG_IGN) != SIG_ERR);
        if (id == 0) {
            read_and_act(use, round);
        } else {
            account_write(&hot);
            delay(random_below(8L * WINDOW));
        }
    }
}

static void complain(int number) {
    check_failed(__FILE__, __LINE__, "no signal arrives");
}

int main(void) {
    CHECK(signal(SIGSEGV, complain) != SIG_ERR);
    glimpses_start();
    team_run(2, member);
    for (int i = 0; i < WORDS; i++)
        CHECK(source[i] == 0 && target[i] == 0);
    glimpses_report();
}
