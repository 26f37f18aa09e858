/* A sandboxed section can read two words from different moments. Here that sends it through a wild
 * pointer, round an endless loop and so on. Nothing may come of it: no signal reaches the program,
 * and no byte changes. A thread that could not catch a fault is not sandboxed.
 *
 * cases: load store call divide loop recursion smash alloca copy allocate free exit trap lock
 * cases: shrink leave indexed_stack frame_pointer thread_local unlock
 * cases: blocked blocked_by_syscall blocked_by_jump blocked_by_context handler ignored
 * cases: one_shot default_by_syscall small_signal_stack
 * expect: elided=100
 * expect sandboxed: says=glimpsed
 * only: default
 */
#define DEFAULT_ROUNDS 2000

#include "glimpse.h"

#include <alloca.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/syscall.h>
#include <ucontext.h>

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
    long local[2] = {0};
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

/* Its calls would then push onto the frames of its callers. */
static long shrink_stack(long torn) {
    volatile char *bytes = alloca((size_t)(16 - torn * 512));
    bytes[0] = 1;
    return descend(1);
}

static long leave_wild(long torn) {
    __asm__ volatile("sub $128, %%rsp; push %%rbp; lea (%%rsp, %0), %%rbp; leave; sub $-128, %%rsp"
                     :
                     : "a"(torn * FAR)
                     : "cc", "memory");
    return 1;
}

/* These look like stores to the thread's own memory. Each is aimed at `target`. */

static long store_by_stack(long torn) {
    __asm__ volatile("sub %%rsp, %0; add $128, %0; and %1, %0; movq $1, -128(%%rsp, %0)"
                     : "+a"((long){(long)target})
                     : "c"(-torn)
                     : "cc", "memory");
    return 1;
}

static long store_by_frame(long torn) {
    long local = 0;
    __asm__ volatile("xchg %0, %%rbp; movq $1, -8(%%rbp); xchg %0, %%rbp"
                     : "+a"((long){(long)&local + 8 + torn * ((long)target - (long)&local)})
                     :
                     : "memory");
    return 1;
}

static long store_by_thread(long torn) {
    static __thread volatile long own[1];
    *(volatile long *)((long)own + torn * ((long)target - (long)own)) = 1;
    return 1;
}

static long unlock_early(long torn) {
    if (torn != 0) {
        target[0] = 1;
        OK(pthread_mutex_unlock(&hot.mutex));
    }
    return 1;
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

static long quit(long torn) {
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

/* Ways in which a thread that has been sandboxed for a while loses the power to catch a fault. */

static sigset_t all_signals;

static void read_rounds(long count);

static void block(void) {
    OK(pthread_sigmask(SIG_BLOCK, &all_signals, NULL));
}

static void block_by_syscall(void) {
    OK(syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all_signals, NULL, sizeof(long)));
}

static void block_by_jump(void) {
    static sigjmp_buf blocked;
    block();
    if (sigsetjmp(blocked, 1) != 0)
        return;
    OK(pthread_sigmask(SIG_UNBLOCK, &all_signals, NULL));
    read_rounds(WORDS);
    siglongjmp(blocked, 1);
}

static void block_by_context(void) {
    static ucontext_t context;
    static bool resumed;
    OK(getcontext(&context));
    if (resumed)
        return;
    resumed = true;
    context.uc_sigmask = all_signals;
    OK(setcontext(&context));
}

static void read_in_handler(int number) {
    read_rounds(rounds);
}

static void enter_handler(void) {
    OK(sigaction(SIGUSR1,
                 &(struct sigaction){.sa_handler = read_in_handler, .sa_mask = all_signals}, NULL));
    OK(raise(SIGUSR1));
}

static void ignore(void) {
    CHECK(signal(SIGFPE, SIG_IGN) != SIG_ERR);
}

static void complain(int number) {
    check_failed(__FILE__, __LINE__, "no signal arrives");
}

static void handle_once(void) {
    CHECK(sysv_signal(SIGSEGV, complain) != SIG_ERR);
}

static void reset_by_syscall(void) {
    static const uint64_t default_action[4];
    OK(syscall(SYS_rt_sigaction, SIGSEGV, default_action, NULL, sizeof(long)));
}

/* The least that the kernel accepts, which is too little for a frame with AVX-512 state. */
static void use_small_signal_stack(void) {
    enum { SMALLEST = 2048 };
    char *pages = map_pages(2L * PAGE, MAP_PRIVATE);
    OK(mprotect(pages, PAGE, PROT_NONE));
    OK(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = complain, .sa_flags = SA_ONSTACK},
                 NULL));
    if (sigaltstack(&(stack_t){.ss_sp = pages + PAGE, .ss_size = SMALLEST}, NULL) != 0)
        skip("the kernel refuses so small a signal stack");
}

static const struct use {
    const char *name;
    long (*act)(long torn);
    void (*disarm)(void);
} uses[] = {
    {"load", load_wild},
    {"store", store_wild},
    {"call", call_wild},
    {"divide", divide},
    {"loop", loop},
    {"recursion", recurse},
    {"smash", smash},
    {"alloca", grow_stack},
    {"copy", copy},
    {"allocate", allocate},
    {"free", free_wild},
    {"exit", quit},
    {"trap", trap},
    {"lock", lock_wild},
    {"shrink", shrink_stack},
    {"leave", leave_wild},
    {"indexed_stack", store_by_stack},
    {"frame_pointer", store_by_frame},
    {"thread_local", store_by_thread},
    {"unlock", unlock_early},
    {"blocked", load_wild, block},
    {"blocked_by_syscall", load_wild, block_by_syscall},
    {"blocked_by_jump", load_wild, block_by_jump},
    {"blocked_by_context", load_wild, block_by_context},
    {"handler", load_wild, enter_handler},
    {"ignored", divide, ignore},
    {"one_shot", load_wild, handle_once},
    {"default_by_syscall", load_wild, reset_by_syscall},
    {"small_signal_stack", load_wild, use_small_signal_stack},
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

static void read_rounds(long count) {
    const struct use *use = PICK(uses);
    for (long round = 0; round < count; round++)
        read_and_act(use, round);
}

static void member(int id) {
    const struct use *use = PICK(uses);
    for (long round = 0; id == 1 && team_busy(round, rounds); round++) {
        account_write(&hot);
        delay(random_below(8L * WINDOW));
    }
    if (id == 1)
        return;
    do
        read_rounds(rounds);
    while (glimpses_are_awaited());
    if (use->disarm != NULL) {
        use->disarm();
        read_rounds(rounds);
    }
    team_done();
}

int main(void) {
    CHECK(signal(SIGSEGV, complain) != SIG_ERR);
    OK(sigfillset(&all_signals));
    glimpses_start();
    team_run(2, member);
    for (int i = 0; i < WORDS; i++)
        CHECK(source[i] == 0 && target[i] == 0);
    glimpses_report();
}
