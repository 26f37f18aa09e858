/* A seeded mix of mutexes, rwlocks and spinlocks, nesting, signals, forks, dlclose and short-lived
 * threads, with more threads than cores. --rounds is the number of sections in all. Every section
 * checks its data, no write or signal is lost, and resident memory stops growing.
 *
 * expect: elided
 * expect auto default: elided=1%
 */
#define DEFAULT_ROUNDS 2000000
#include "libraries/plugin.h"
#include "soak/vault.h"

#include <signal.h>
#include <sys/time.h>

enum { LONGEST_STINT = 20000, TIMER_MICROSECONDS = 1000, SLACK_KIB = 3072 };

/* What one short-lived thread does. */
struct stint {
    uint64_t stream;
    long sections;
    long writes[KINDS];
};

static struct vault vaults[KINDS];
static long sections_started, total_writes[KINDS];
static long signals_handled, signals_seen_by_threads;
static __thread volatile long own_signals;

/* Sections call the plugin under the first lock. The second is for replacing it. */
static struct plugin plugin;
static pthread_mutex_t plugin_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t reload_mutex = PTHREAD_MUTEX_INITIALIZER;

static long settled_kib; /* the most that was resident in the first third of the run */

static void on_timer(int number) {
    (void)number;
    own_signals++;
    ADD(signals_handled, 1);
}

static void allow_timer(bool allow) {
    sigset_t timer;
    OK(sigemptyset(&timer));
    OK(sigaddset(&timer, SIGALRM));
    OK(pthread_sigmask(allow ? SIG_UNBLOCK : SIG_BLOCK, &timer, NULL));
}

OUTLINED void read_one(struct vault *vault, bool call_kernel) {
    vault_lock(vault, false);
    if (vault->kind == RECURSIVE) {
        vault_lock(vault, false);
        vault_unlock(vault);
    }
    vault_read(vault);
    if (call_kernel)
        CHECK(getpid() > 0);
    vault_unlock(vault);
}

OUTLINED void write_one(struct vault *vault) {
    vault_lock(vault, true);
    vault_write(vault);
    vault_unlock(vault);
}

/* Takes the locks whose bits are set, and releases them in the same order. */
OUTLINED void visit_several(unsigned set, bool write) {
    for (unsigned kind = 0; kind < KINDS; kind++)
        if (set >> kind & 1U)
            vault_lock(&vaults[kind], write);
    for (unsigned kind = 0; kind < KINDS; kind++) {
        if (set >> kind & 1U) {
            write ? vault_write(&vaults[kind]) : vault_read(&vaults[kind]);
            vault_unlock(&vaults[kind]);
        }
    }
}

OUTLINED void call_plugin(long value) {
    OK(pthread_mutex_lock(&plugin_mutex));
    CHECK_SAME(plugin.scale(value), value * plugin.factor);
    OK(pthread_mutex_unlock(&plugin_mutex));
}

static unsigned choose_several(void) {
    unsigned set = 0;
    for (long count = random_below(64) == 0 ? 6 : 2; count > 0; count--)
        set |= 1U << (unsigned)random_below(SPINLOCK + (count == 1));
    return set;
}

static void run_section(struct stint *stint, struct vault *own) {
    long choice = random_below(100);
    long kind = random_below(KINDS);
    if (choice < 70) {
        read_one(&vaults[kind], random_below(2000) == 0);
    } else if (choice < 76) {
        write_one(&vaults[kind]);
        stint->writes[kind]++;
    } else if (choice < 85) {
        visit_several(choose_several(), false);
    } else if (choice < 87) {
        unsigned set = choose_several();
        visit_several(set, true);
        for (unsigned i = 0; i < KINDS; i++)
            stint->writes[i] += set >> i & 1U;
    } else if (choice < 94) {
        call_plugin(choice);
    } else {
        read_one(own, false);
    }
}

static void *work(void *argument) {
    struct stint *stint = argument;
    random_start(stint->stream);
    /* A lock that dies with the thread, without being destroyed. */
    struct vault *own = aligned_alloc(_Alignof(struct vault), sizeof *own);
    CHECK(own);
    vault_init(own, (enum kind)random_below(KINDS));

    allow_timer(true);
    for (long i = 0; i < stint->sections; i++)
        run_section(stint, own);
    allow_timer(false);

    ADD(signals_seen_by_threads, own_signals);
    free(own->receipt);
    free(own);
    return NULL;
}

/* The parent holds every lock across the fork, and the child makes them afresh, as atfork handlers
 * commonly do. */
static void fork_and_check(void) {
    for (int kind = 0; kind < KINDS; kind++)
        vault_lock(&vaults[kind], true);
    pid_t child = fork();
    if (child == 0) {
        for (int kind = 0; kind < KINDS; kind++) {
            vault_init_lock(&vaults[kind], (enum kind)kind);
            write_one(&vaults[kind]);
            for (int i = 0; i < 100; i++)
                read_one(&vaults[kind], false);
        }
        _exit(0);
    }
    for (int kind = KINDS - 1; kind >= 0; kind--)
        vault_unlock(&vaults[kind]);
    OK(wait_for(child));
}

/* Either the new library takes the old one's address, or the old one is closed outside the lock. */
static void reload_plugin(void) {
    OK(pthread_mutex_lock(&reload_mutex));
    struct plugin old = plugin;
    long other = old.factor == 3;
    if (random_below(2)) {
        OK(pthread_mutex_lock(&plugin_mutex));
        OK(dlclose(old.handle));
        plugin = plugin_open(other);
        OK(pthread_mutex_unlock(&plugin_mutex));
    } else {
        struct plugin fresh = plugin_open(other);
        OK(pthread_mutex_lock(&plugin_mutex));
        plugin = fresh;
        OK(pthread_mutex_unlock(&plugin_mutex));
        OK(dlclose(old.handle));
    }
    OK(pthread_mutex_unlock(&reload_mutex));
}

static void note_memory(void) {
    long now = resident_kib();
    if (now > LOAD(settled_kib))
        STORE(settled_kib, now);
}

static void supervise(int id) {
    (void)id;
    for (;;) {
        struct stint stint = {.stream = (uint64_t)random_below(1L << 32U),
                              .sections = 1 + random_below(LONGEST_STINT)};
        long before = ADD(sections_started, stint.sections) - stint.sections;
        if (before >= rounds)
            return;
        pthread_t thread;
        OK(pthread_create(&thread, NULL, work, &stint));
        OK(pthread_join(thread, NULL));
        for (int kind = 0; kind < KINDS; kind++)
            ADD(total_writes[kind], stint.writes[kind]);

        long event = random_below(16);
        if (event == 0)
            fork_and_check();
        else if (event == 1)
            reload_plugin();
        if (before <= rounds / 3)
            note_memory();
    }
}

static void start_timer(void) {
    allow_timer(false);
    OK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_timer}, NULL));
    const struct timeval period = {.tv_usec = TIMER_MICROSECONDS};
    OK(setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL));
}

int main(void) {
    for (int kind = 0; kind < KINDS; kind++)
        vault_init(&vaults[kind], (enum kind)kind);
    plugin = plugin_open(0);
    start_timer();

    long threads = 2 * sysconf(_SC_NPROCESSORS_ONLN) + 1;
    team_run(threads < MAX_THREADS ? (int)threads : MAX_THREADS, supervise);

    for (int kind = 0; kind < KINDS; kind++)
        ledger_expect(&vaults[kind].ledger, total_writes[kind]);
    CHECK(signals_seen_by_threads == signals_handled);
    long final_kib = resident_kib();
    dprintf(STDOUT_FILENO, "%ld sections, %ld signals, resident %ld KiB and then %ld KiB\n", rounds,
            signals_handled, settled_kib, final_kib);
    CHECK(final_kib <= settled_kib + SLACK_KIB);
}
