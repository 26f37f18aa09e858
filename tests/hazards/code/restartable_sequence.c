/* A restartable sequence is atomic only at its own address, so it is never run from a copy. Each
 * thread has its own lock, so nothing else protects the per-CPU counters.
 * The area is the C library's, or one that the thread registers: in thread-local data, where glibc
 * 2.41 has it too, or on the heap. In one case the sequence ends with an add.
 *
 * cases: library thread_local heap add
 * modes: native auto shared stm counting
 * expect: never_elided
 * expect library: store
 */
#include "hazard.h"

#include <sys/rseq.h>
#include <sys/syscall.h>

enum { THREADS = 4, CPUS = 4096 };

static long counters[CPUS];
static pthread_mutex_t mutexes[THREADS];

/* Label 1 starts the sequence, 2 follows its commit, 3 is its descriptor and 4 its abort handler.
 */
#define SEQUENCE(area, commit)                                                           \
    __asm__ volatile(                                                                    \
        ".pushsection .data.rel.ro, \"aw\"\n"                                            \
        ".balign 32\n"                                                                   \
        "3: .long 0, 0\n"                                                                \
        ".quad 1f, 2f - 1f, 4f\n"                                                        \
        ".popsection\n"                                                                  \
        "jmp 4f\n"                                                                       \
        ".long %c[signature]\n"                                                          \
        "4: lea 3b(%%rip), %%rax\n"                                                      \
        "mov %%rax, %[descriptor]\n"                                                     \
        "1: mov %[cpu], %%eax\n"                                                         \
        "mov $200, %%ecx\n" commit "2: xor %%ecx, %%ecx\n"                               \
        : [descriptor] "=m"((area)->rseq_cs)                                             \
        : [cpu] "m"((area)->cpu_id), [counters] "r"(counters), [signature] "i"(RSEQ_SIG) \
        : "rax", "rcx", "rdx", "memory", "cc")

OUTLINED void count_by_store(struct rseq *area, pthread_mutex_t *mutex) {
    OK(pthread_mutex_lock(mutex));
    SEQUENCE(area, "mov (%[counters], %%rax, 8), %%rdx\n"
                   "5: dec %%ecx\n"
                   "jnz 5b\n"
                   "inc %%rdx\n"
                   "mov %%rdx, (%[counters], %%rax, 8)\n");
    OK(pthread_mutex_unlock(mutex));
}

OUTLINED void count_by_add(struct rseq *area, pthread_mutex_t *mutex) {
    OK(pthread_mutex_lock(mutex));
    SEQUENCE(area, "addq $1, (%[counters], %%rax, 8)\n");
    OK(pthread_mutex_unlock(mutex));
}

static struct rseq *choose_area(void) {
    static __thread struct rseq local;
    struct rseq *given = (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);
    struct rseq *own = is_case("heap") ? map_pages(PAGE, MAP_PRIVATE) : &local;
    /* A thread has one area at most, so this fails, and must change nothing. */
    CHECK(syscall(SYS_rseq, own, sizeof *own, 0, RSEQ_SIG) == -1 && errno == EINVAL);
    if (is_case("library"))
        return given;
    if (syscall(SYS_rseq, given, sizeof *given, RSEQ_FLAG_UNREGISTER, RSEQ_SIG) != 0)
        skip("the C library's area has another size");
    OK(syscall(SYS_rseq, own, sizeof *own, 0, RSEQ_SIG));
    return own;
}

static void member(int id) {
    struct rseq *area = choose_area();
    void (*count)(struct rseq *, pthread_mutex_t *) =
        is_case("add") ? count_by_add : count_by_store;
    for (long round = 0; round < rounds; round++)
        count(area, &mutexes[id]);
}

int main(void) {
    if (__rseq_size == 0 || sysconf(_SC_NPROCESSORS_CONF) > CPUS)
        skip("restartable sequences are not available");
    team_run(THREADS, member);
    long total = 0;
    for (int cpu = 0; cpu < CPUS; cpu++)
        total += counters[cpu];
    CHECK(total == THREADS * rounds);
}
