/* A restartable sequence is atomic only at its own address, so it is never run from a copy. Each
 * thread has its own lock, so nothing else protects the per-CPU counters.
 *
 * expect: never_elided store
 */
#include "hazard.h"

#include <sys/rseq.h>

enum { THREADS = 4, CPUS = 4096 };

static long counters[CPUS];
static pthread_mutex_t mutexes[THREADS];

/* Label 1 starts the sequence, 2 follows its commit, 3 is its descriptor and 4 its abort handler.
 */
static void count_on_this_cpu(struct rseq *area) {
    __asm__ volatile(".pushsection .data.rel.ro, \"aw\"\n"
                     ".balign 32\n"
                     "3: .long 0, 0\n"
                     ".quad 1f, 2f - 1f, 4f\n"
                     ".popsection\n"
                     "jmp 4f\n"
                     ".long %c[signature]\n"
                     "4: lea 3b(%%rip), %%rax\n"
                     "mov %%rax, %[descriptor]\n"
                     "1: mov %[cpu], %%eax\n"
                     "mov (%[counters], %%rax, 8), %%rdx\n"
                     "mov $200, %%ecx\n"
                     "5: dec %%ecx\n"
                     "jnz 5b\n"
                     "inc %%rdx\n"
                     "mov %%rdx, (%[counters], %%rax, 8)\n"
                     "2:\n"
                     : [descriptor] "=m"(area->rseq_cs)
                     : [cpu] "m"(area->cpu_id), [counters] "r"(counters), [signature] "i"(RSEQ_SIG)
                     : "rax", "rcx", "rdx", "memory", "cc");
}

static void member(int id) {
    struct rseq *area = (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&mutexes[id]));
        count_on_this_cpu(area);
        OK(pthread_mutex_unlock(&mutexes[id]));
    }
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
