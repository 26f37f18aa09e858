/* Programs to profile: `subject NAME`. Each checks its own results, and prints the addresses that
 * the tests need as lines of "NAME ADDRESS". */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <threads.h>
#include <ucontext.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(__LINE__))
#define SHOW(name) printf("%s %p\n", #name, (void *)&(name))
#define APART __attribute__((noinline))

enum { ROUNDS = 2000, MANY = 400000, NAP_US = 30000, SLOTS = 8 };

static const uint64_t SECRET = 0x5ec2e75ec2e75ec2;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t inner = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t rare = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_spinlock_t spinlock;
static mtx_t c11;
static volatile uint64_t counter, table[SLOTS], sums[4], large[20000];
static atomic_int flag;

static _Noreturn void fail(int line) {
    fprintf(stderr, "subject.c:%d: wrong\n", line);
    _exit(99);
}

static pthread_t start(void *(*run)(void *), intptr_t argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, run, (void *)argument) == 0);
    return thread;
}

static void in_two_threads(void *(*run)(void *), intptr_t argument) {
    const pthread_t first = start(run, argument), second = start(run, argument);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}

/* The barriers keep these from being tail calls. */
static APART void take(pthread_mutex_t *lock) {
    pthread_mutex_lock(lock);
    __asm__ volatile("");
}

static APART void give(pthread_mutex_t *lock) {
    pthread_mutex_unlock(lock);
    __asm__ volatile("");
}

APART void *count(void *rounds) {
    for (intptr_t i = 0; i < (intptr_t)rounds; i++) {
        take(&mutex);
        counter += table[i % SLOTS] == SECRET;
        give(&mutex);
    }
    return NULL;
}

static void count_in_two(intptr_t rounds) {
    counter = 0;
    in_two_threads(count, rounds);
    CHECK(counter == 2 * (uint64_t)rounds);
}

static void few(void) {
    count_in_two(ROUNDS);
}

static void many(void) {
    count_in_two(MANY);
}

static void *use_each_kind(void *unused) {
    const struct timespec never = {.tv_sec = INT32_MAX};
    for (int i = 0; i < ROUNDS; i++) {
        CHECK(pthread_mutex_timedlock(&mutex, &never) == 0);
        counter++;
        pthread_mutex_unlock(&mutex);
        pthread_rwlock_rdlock(&rwlock);
        CHECK(sums[0] <= 2 * ROUNDS);
        pthread_rwlock_unlock(&rwlock);
        pthread_rwlock_wrlock(&rwlock);
        sums[0]++;
        pthread_rwlock_unlock(&rwlock);
        pthread_spin_lock(&spinlock);
        sums[1]++;
        pthread_spin_unlock(&spinlock);
        mtx_lock(&c11);
        sums[2]++;
        CHECK(mtx_unlock(&c11) == thrd_success);
        pthread_mutex_lock(&recursive);
        CHECK(pthread_mutex_trylock(&recursive) == 0);
        pthread_mutex_unlock(&recursive);
        sums[3]++;
        pthread_mutex_unlock(&recursive);
    }
    return unused;
}

static void kinds(void) {
    pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
    mtx_init(&c11, mtx_plain);
    in_two_threads(use_each_kind, 0);
    for (int i = 0; i < 4; i++)
        CHECK(sums[i] == 2 * ROUNDS && counter == 2 * ROUNDS);
}

static void await_waiter(const pthread_mutex_t *lock) {
    while (*(const volatile int *)&lock->__data.__lock != 2)
        usleep(100);
}

static void waiting(void) {
    pthread_join(start(count, 0), NULL);
    take(&mutex);
    const pthread_t waiter = start(count, 1);
    await_waiter(&mutex);
    usleep(NAP_US);
    give(&mutex);
    pthread_join(waiter, NULL);
}

static void *sleep_on_condition(void *unused) {
    pthread_mutex_lock(&mutex);
    for (flag = 1; flag == 1;)
        pthread_cond_wait(&condition, &mutex);
    pthread_mutex_unlock(&mutex);
    return unused;
}

static void sleeping(void) {
    const pthread_t sleeper = start(sleep_on_condition, 0);
    while (flag == 0)
        usleep(100);
    count((void *)1);
    usleep(NAP_US);
    flag = 2;
    pthread_cond_signal(&condition);
    pthread_join(sleeper, NULL);
}

static void *hold_rarely(void *unused) {
    for (int i = 0; i < 4; i++) {
        count((void *)MANY);
        pthread_mutex_lock(&rare);
        usleep(NAP_US / 4);
        pthread_mutex_unlock(&rare);
    }
    return unused;
}

static void mixed(void) {
    pthread_join(start(hold_rarely, 0), NULL);
}

static void *meet_obstacles(void *unused) {
    for (int i = 0; i < 20; i++) {
        pthread_mutex_lock(&mutex);
        pthread_mutex_lock(&inner);
        counter++;
        pthread_mutex_unlock(&inner);
        pthread_mutex_unlock(&mutex);
        pthread_mutex_lock(&rare);
        syscall(SYS_getppid);
        pthread_mutex_unlock(&rare);
        pthread_rwlock_rdlock(&rwlock);
        for (size_t j = 0; j < sizeof large / sizeof *large; j++)
            CHECK(large[j] == 0);
        pthread_rwlock_unlock(&rwlock);
    }
    return unused;
}

static void obstacles(void) {
    pthread_join(start(meet_obstacles, 0), NULL);
    CHECK(counter == 20);
}

static void *die_holding(void *lock) {
    pthread_mutex_lock(lock);
    return NULL;
}

static void errors(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&rare, &attributes);
    pthread_join(start(die_holding, (intptr_t)&rare), NULL);
    CHECK(pthread_mutex_lock(&rare) == EOWNERDEAD && pthread_mutex_consistent(&rare) == 0);
    CHECK(pthread_mutex_unlock(&rare) == 0);
    pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    for (int i = 0; i < ROUNDS; i++) {
        errno = EDOM;
        CHECK(pthread_mutex_lock(&rare) == 0 && pthread_mutex_unlock(&rare) == 0);
        CHECK(pthread_mutex_lock(&checked) == 0 && pthread_mutex_lock(&checked) == EDEADLK);
        CHECK(pthread_mutex_trylock(&checked) == EBUSY);
        CHECK(pthread_mutex_timedlock(&checked, &(struct timespec){0}) == EDEADLK);
        CHECK(pthread_mutex_unlock(&checked) == 0 && pthread_mutex_unlock(&checked) == EPERM);
        CHECK(errno == EDOM);
    }
}

static void crash(void) {
    few();
    raise(SIGKILL);
}

static void leave(void) {
    few();
    _exit(3);
}

/* The child is forked inside a section that is being timed. */
static void family(void) {
    few();
    take(&inner);
    const pid_t child = fork();
    give(&inner);
    if (child == 0) {
        count((void *)ROUNDS);
        few();
        execl("/proc/self/exe", "subject", "few", NULL);
    }
    int status = -1;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    CHECK(wait(NULL) < 0 && errno == ECHILD);
}

static void churn(void) {
    for (int i = 0; i < 300; i++)
        count_in_two(10);
}

static void *take_each_once(void *locks) {
    for (int i = 0; i < 5 * ROUNDS; i++) {
        take((pthread_mutex_t *)locks + i);
        give((pthread_mutex_t *)locks + i);
    }
    return NULL;
}

static void scattered(void) {
    static pthread_mutex_t locks[5 * ROUNDS];
    in_two_threads(take_each_once, (intptr_t)locks);
}

static sigjmp_buf recovery;

static void recover(int number) {
    siglongjmp(recovery, number); // NOLINT: the fault is its own
}

static void *follow_secret(void *unused) {
    for (volatile int i = 0; i < 20; i++) {
        if (sigsetjmp(recovery, 1) == 0) {
            take(&mutex);
            counter = *(const volatile uint64_t *)table[0];
        }
        give(&mutex);
    }
    return unused;
}

static void stray(void) {
    signal(SIGSEGV, recover);
    pthread_join(start(follow_secret, 0), NULL);
}

static void lock_in_handler(int number) {
    (void)number;
    if (pthread_mutex_trylock(&inner) == 0) // NOLINT: it is never held by the interrupted code
        pthread_mutex_unlock(&inner);       // NOLINT
}

static void signals(void) {
    signal(SIGALRM, lock_in_handler);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    const pthread_t other = start(count, MANY);
    pthread_sigmask(SIG_BLOCK, &alarm, NULL);
    count((void *)MANY);
    pthread_join(other, NULL);
    CHECK(counter == 2 * MANY);
}

static ucontext_t outside;

static APART void run_coroutine(void) {
    ((volatile uintptr_t *)__builtin_frame_address(0))[1] = 0x1234; /* its return address */
    count((void *)ROUNDS);
    setcontext(&outside);
}

static void coroutine(void) {
    static char stack[1 << 16];
    pthread_join(start(count, 0), NULL);
    ucontext_t inside;
    getcontext(&inside);
    inside.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&inside, run_coroutine, 0);
    swapcontext(&outside, &inside);
    CHECK(counter == ROUNDS);
}

static void sandbox(void) {
    few();
    struct sock_filter only_exit[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    take(&inner);
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, only_exit}) == 0);
    give(&inner);
    count((void *)MANY);
    exit(0);
}

/* Does a round of work for each line of input, and so can be profiled while it runs. */
static void serve(void) {
    do {
        count_in_two(10 * ROUNDS);
        puts("done");
    } while (getchar() != EOF);
}

int main(int argc, char **argv) {
#define CASE(name) \
    { #name, name }
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {CASE(few),    CASE(many),      CASE(kinds),   CASE(waiting),   CASE(sleeping),
                 CASE(mixed),  CASE(obstacles), CASE(errors),  CASE(crash),     CASE(leave),
                 CASE(family), CASE(churn),     CASE(signals), CASE(coroutine), CASE(sandbox),
                 CASE(serve),  CASE(scattered), CASE(stray)};
    setlinebuf(stdout);
    SHOW(mutex), SHOW(inner), SHOW(rare), SHOW(recursive), SHOW(rwlock), SHOW(spinlock), SHOW(c11);
    SHOW(counter), SHOW(table);
    for (int i = 0; i < SLOTS; i++)
        table[i] = SECRET;
    for (size_t i = 0; argc == 2 && i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return 0;
        }
    }
    return 2;
}
