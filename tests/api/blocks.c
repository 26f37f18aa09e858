/* One case for each promise of <sle.h>. Also compiled as C++. */
#include "../hazards/hazard.h"

#include <fcntl.h>
#include <signal.h>
#include <sle.h>

#ifdef __cplusplus
#include <map>
#include <stdexcept>
#include <string>
#endif

static struct ledger ledger;
static long writes, logged;
static int sink;

static void visit(bool write) {
    if (write)
        ledger_write(&ledger);
    else
        ledger_read(&ledger);
}

static void plain(bool write) {
    SLE_ATOMIC {
        visit(write);
    }
}

static void nested(bool write) {
    SLE_ATOMIC {
        const long credit = ledger.credit;
        SLE_ATOMIC visit(write);
        jitter();
        CHECK_SAME(ledger.debit, credit + write);
    }
}

/* A way out that left the lock held would stop the other thread. */
static void exits(bool write) {
    const long way = random_below(4);
    SLE_ATOMIC {
        visit(write);
        if (way == 0)
            return;
        if (way == 1)
            break;
        if (way == 2)
            continue;
        goto out;
    }
    CHECK(way == 1 || way == 2);
    return;
out:
    CHECK(way == 3);
}

static void scope(bool write) {
    int turn = 0;
    for (; turn < 3; turn++) {
        SLE_ATOMIC_SCOPE;
        visit(write && turn == 0);
        if (turn == 0)
            continue;
        break;
    }
    CHECK(turn == 1);
}

static int compare(const void *one, const void *other) {
    return *(const int *)one - *(const int *)other;
}

static void library(bool write) {
    static int shuffled[] = {3, 1, 2};
    SLE_ATOMIC {
        int *copy = (int *)memcpy(malloc(sizeof shuffled), shuffled, sizeof shuffled);
        qsort(copy, COUNT(shuffled), sizeof *copy, compare);
        CHECK_SAME(copy[0] * 100 + copy[1] * 10 + copy[2], 123);
        free(copy);
        visit(write);
    }
}

/* Out of the block, these would each send the section to the real lock. */
static void log_it(void) {
    ADD(logged, 1);
    CHECK(write(sink, "", 1) == 1);
}

/* The function's own variables pass in and out of the block, and are undone with the section. */
OUTLINED void logging(bool write) {
    volatile long local[3] = {0, 0, 0};
    SLE_ATOMIC {
        local[0] += ledger.credit + 1;
        SLE_NONTRANSACTIONAL {
            CHECK(local[0] > 0 && local[1] == 0);
            local[1] += local[0];
            local[0] = -1;
            SLE_NONTRANSACTIONAL log_it();
            local[2]++;
        }
        CHECK_SAME(local[1], ledger.credit + 1);
        visit(write);
    }
    CHECK(local[0] == -1 && local[2] == 1);
}

OUTLINED void log_for_caller(void) {
    SLE_NONTRANSACTIONAL {
        log_it();
        return;
    }
}

static void logging_under_mutex(bool write) {
    OK(pthread_mutex_lock(&hot.mutex));
    log_for_caller();
    visit(write);
    log_for_caller();
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void logging_relocks(bool write) {
    SLE_ATOMIC {
        visit(write);
        SLE_NONTRANSACTIONAL {
            log_it();
            if (write)
                SLE_ATOMIC delay(1);
        }
    }
    delay(1); /* no tail call, which would leave the frame that the inner block was given */
}

static __thread char *trap;

static void mend(int number) {
    OK(mprotect(trap, PAGE, PROT_READ));
}

static void logging_faults(bool write) {
    volatile long local = 0;
    if (trap == NULL) {
        trap = (char *)map_pages(PAGE, MAP_PRIVATE);
        signal(SIGSEGV, mend);
    }
    if (write)
        OK(mprotect(trap, PAGE, PROT_NONE));
    SLE_ATOMIC {
        visit(write);
        local++;
        SLE_NONTRANSACTIONAL {
            local++;
            log_it();
            local += *(volatile char *)trap;
        }
    }
    CHECK(local == 2);
}

#ifdef __cplusplus
static void throwing(bool write) {
    static std::map<long, std::string> names = {{0, std::string(40, 'a')}};
    bool caught = false;
    try {
        SLE_ATOMIC {
            visit(write);
            const std::string copy = names.at(write);
            CHECK(copy.size() == 40);
        }
    } catch (const std::out_of_range &) {
        caught = true;
    }
    CHECK(caught == write);
}
#endif

static void (*section)(bool write);

static void member(int id) {
    for (long round = 0; round < rounds; round++)
        section(every(WRITE_PERIOD, round));
    ADD(writes, rounds / WRITE_PERIOD);
}

/* The frame that holds the block also holds the guarded data. */
static volatile long *shared_count;

static void count_afar(int id) {
    for (long round = 0; round < rounds; round++)
        SLE_ATOMIC++ *shared_count;
}

OUTLINED void shared_frame(void) {
    volatile long count = 0;
    shared_count = &count;
    team_start(1, count_afar);
    for (long round = 0; round < rounds; round++) {
        SLE_ATOMIC {
            count++;
            SLE_NONTRANSACTIONAL log_it();
        }
    }
    team_join();
    shared_count = NULL;
    CHECK(count == 2 * rounds);
}

static void keep_writing(int id) {
    for (long round = 0; LOAD(logged) == 0; round++)
        plain(every(4, round));
}

/* A child finds no block half done, and can leave the one that it was forked in. */
static void forks(void) {
    static long count;
    shared_count = &count;
    rounds = 1;
    team_start(1, keep_writing);
    for (int i = 0; i < 20; i++) {
        pid_t child = 0;
        if (i % 2 == 0)
            child = fork();
        else
            SLE_ATOMIC child = fork();
        if (child == 0) {
            plain(true);
            team_run(1, count_afar);
            _exit(0);
        }
        CHECK(wait_for(child) == 0);
    }
    STORE(logged, 1);
    team_join();
}

static void never(void) {
    sle_never_elide(&hot.mutex);
    heat();
}

static void never_later(void) {
    heat();
    sle_never_elide(&hot.mutex);
    heat();
}

static void never_until_destroyed(void) {
    sle_never_elide(&hot.mutex);
    heat();
    OK(pthread_mutex_destroy(&hot.mutex));
    OK(pthread_mutex_init(&hot.mutex, NULL));
    heat();
}

static void inner_account(bool write) {
    SLE_ATOMIC {
        visit(write);
        account_read(&hot);
    }
}

static void never_inner(void) {
    sle_never_elide(&hot.mutex);
    section = inner_account;
    team_run(2, member);
}

/* More locks than there is room for. */
static void never_many(void) {
    enum { LOCKS = 100000 };
    pthread_spinlock_t *locks = (pthread_spinlock_t *)calloc(LOCKS, sizeof *locks);
    for (long i = 0; i < LOCKS; i++)
        sle_never_elide(&locks[i]);
    never();
    free((void *)locks);
}

enum { TABLE_WORDS = PAGE / sizeof(long), HINT_PERIOD = 10 };

static void add_to_all(volatile long *table, long amount) {
    const long first = table[0];
    for (int i = 0; i < TABLE_WORDS; i++) {
        CHECK_SAME(table[i], first);
        if (amount != 0)
            table[i] = first + amount;
    }
}

static enum sle_sharing sharing;

/* Breaks its word now and then. Each time that a hint is in force, that costs a restart. A tag
 * that was learnt unaided would be given up after the first. */
static void break_hints(int id) {
    volatile long *table = (long *)map_pages(PAGE, MAP_PRIVATE);
    for (long round = 0; round < rounds; round++) {
        const bool write = round % HINT_PERIOD == HINT_PERIOD - 1;
        SLE_ATOMIC {
            if (round % HINT_PERIOD == 0) {
                sle_hint(table, TABLE_WORDS * sizeof *table, SLE_SHARED_RO);
                sle_hint(table, TABLE_WORDS * sizeof *table, sharing);
            }
            add_to_all(table, write);
        }
    }
    CHECK(table[TABLE_WORDS - 1] == rounds / HINT_PERIOD);
}

static void hint_kept(void) {
    sharing = SLE_SHARED_RO;
    team_run(1, break_hints);
}

static void hint_withdrawn(void) {
    sharing = SLE_SHARED_RW;
    team_run(1, break_hints);
}

/* Both threads write what each calls its own or read-only, and name memory that is not there. */
static void hint_wrongly(bool write) {
    static long table[TABLE_WORDS];
    if (random_below(HINT_PERIOD) == 0) {
        sle_hint(table, sizeof table, random_below(2) == 0 ? SLE_PRIVATE : SLE_SHARED_RO);
        sle_hint(NULL, random_below(2) == 0 ? PAGE : SIZE_MAX, SLE_PRIVATE);
        sle_hint(table, SIZE_MAX, SLE_SHARED_RO);
        sle_hint(table, sizeof table, (enum sle_sharing)0);
    }
    SLE_ATOMIC {
        CHECK_SAME(table[0], ledger.credit);
        add_to_all(table, write);
        visit(write);
    }
}

/* The hinted memory goes away while its tag is in force. */
static void move_on(int id) {
    for (int life = 0; life < 100; life++) {
        volatile long *table = (long *)map_pages(PAGE, MAP_PRIVATE);
        sle_hint(table, PAGE, SLE_PRIVATE);
        for (int round = 0; round < HINT_PERIOD; round++)
            SLE_ATOMIC add_to_all(table, 1);
        CHECK(table[TABLE_WORDS - 1] == HINT_PERIOD);
        OK(mprotect((void *)table, PAGE, PROT_NONE));
    }
}

static void hint_outlives_memory(void) {
    team_run(2, move_on);
}

static const struct {
    const char *name;
    void (*section)(bool write);
    void (*whole)(void);
} cases[] = {
    {"plain", plain, NULL},
    {"nested", nested, NULL},
    {"exits", exits, NULL},
    {"scope", scope, NULL},
    {"library", library, NULL},
    {"logging", logging, NULL},
    {"logging_under_mutex", logging_under_mutex, NULL},
    {"logging_relocks", logging_relocks, NULL},
    {"logging_faults", logging_faults, NULL},
    {"shared_frame", NULL, shared_frame},
    {"forks", NULL, forks},
    {"hint_kept", NULL, hint_kept},
    {"hint_withdrawn", NULL, hint_withdrawn},
    {"hint_wrongly", hint_wrongly, NULL},
    {"hint_outlives_memory", NULL, hint_outlives_memory},
    {"never", NULL, never},
    {"never_later", NULL, never_later},
    {"never_until_destroyed", NULL, never_until_destroyed},
    {"never_inner", NULL, never_inner},
    {"never_many", NULL, never_many},
#ifdef __cplusplus
    {"throwing", throwing, NULL},
#endif
};

int main(void) {
    sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (PICK(cases)->whole != NULL) {
        PICK(cases)->whole();
        return 0;
    }
    section = PICK(cases)->section;
    team_run(2, member);
    ledger_expect(&ledger, writes);
    CHECK(logged == 0 || logged >= 2 * rounds);
    return 0;
}
