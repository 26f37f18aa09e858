/* One case for each way to exclude in OpenMP. Also compiled as C++. */
#include "team.h"

#ifdef __cplusplus
#include <map>
#include <string>
#endif

static struct ledger ledger;
static omp_lock_t guard;
static omp_nest_lock_t nest_guard;

#ifdef OLD_VERSIONS
#define OLD(name) ".symver " #name ", " #name "@OMP_1.0\n"
#define OLD_PAIR(verb) OLD(omp_##verb##_lock) OLD(omp_##verb##_nest_lock)
__asm__(OLD_PAIR(init) OLD_PAIR(destroy) OLD_PAIR(set) OLD_PAIR(test) OLD_PAIR(unset));
#endif

static void unnamed(bool writes) {
#pragma omp critical
    visit(&ledger, writes);
}

static void named(bool writes) {
#pragma omp critical(books)
    visit(&ledger, writes);
}

static void hinted(bool writes) {
#pragma omp critical(hinted_books) hint(omp_sync_hint_contended)
    visit(&ledger, writes);
}

static void simple(bool writes) {
    omp_set_lock(&guard);
    visit(&ledger, writes);
    omp_unset_lock(&guard);
}

static void tested(bool writes) {
    int taken = 0;
    AWAIT((taken = omp_test_lock(&guard)) != 0);
    CHECK_SAME(taken, 1);
    visit(&ledger, writes);
    omp_unset_lock(&guard);
}

/* The lock is still held between the two releases. */
static void nested(bool writes) {
    omp_set_nest_lock(&nest_guard);
    const long credit = ledger.credit;
    omp_set_nest_lock(&nest_guard);
    visit(&ledger, writes);
    omp_unset_nest_lock(&nest_guard);
    jitter();
    CHECK_SAME(ledger.debit, credit + writes);
    omp_unset_nest_lock(&nest_guard);
}

static void depths(bool writes) {
    int depth = 0;
    AWAIT((depth = omp_test_nest_lock(&nest_guard)) != 0);
    CHECK_SAME(depth, 1);
    omp_set_nest_lock(&nest_guard);
    CHECK_SAME(omp_test_nest_lock(&nest_guard), 3);
    visit(&ledger, writes);
    for (int i = 0; i < 3; i++)
        omp_unset_nest_lock(&nest_guard);
}

/* The section ends at another kind of call than began it. */
static void mixed(bool writes) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    OK(pthread_mutex_lock(&mutex));
#pragma omp critical
    {
        omp_set_lock(&guard);
        ledger_read(&ledger);
    }
    OK(pthread_mutex_unlock(&mutex));
    visit(&ledger, writes);
    omp_unset_lock(&guard);
}

/* A simple lock is busy even for its holder. */
static void held(bool writes) {
    omp_set_lock(&guard);
    if (writes)
        CHECK_SAME(omp_test_lock(&guard), 0);
    visit(&ledger, writes);
    omp_unset_lock(&guard);
}

/* A nested lock's owner is a task in libgomp and a thread in libomp. Neither answer varies. */
static int depth_in_task(bool asks) {
    int depth = 0;
#pragma omp task if (0) shared(depth)
    if (asks && (depth = omp_test_nest_lock(&nest_guard)) != 0)
        omp_unset_nest_lock(&nest_guard);
    return depth;
}

static int native_depth;

static void tasks(bool writes) {
    omp_set_nest_lock(&nest_guard);
    if (random_below(8) == 0)
        CHECK_SAME(depth_in_task(true), native_depth);
    visit(&ledger, writes);
    omp_unset_nest_lock(&nest_guard);
}

/* No instruction can update these, so GCC takes one lock for them all. */
static void atomics(void) {
    enum { BINS = 256 };
    static long double bins[BINS];
#pragma omp parallel for num_threads(2)
    for (long i = 0; i < 2 * BINS * (rounds / BINS); i++) {
#pragma omp atomic
        bins[i * 7 % BINS] += 1;
    }
    const long each = 2 * (rounds / BINS);
    for (int i = 0; i < BINS; i++)
        CHECK(bins[i] == each);
}

/* Shared variables live on the first thread's stack. */
static void on_stack(void) {
    long sum = 0;
#pragma omp parallel num_threads(2)
    for (long round = 0; round < rounds; round++) {
#pragma omp critical
        if (every(WRITE_PERIOD, round) || sum < 0)
            sum++;
    }
    CHECK(sum == 2 * (rounds / WRITE_PERIOD));
}

/* Locks lie side by side, and a write to one past its end would show. */
static void array(void) {
    enum { LOCKS = 4 };
    static struct ledger ledgers[LOCKS];
    omp_lock_t *locks = (omp_lock_t *)malloc(LOCKS * sizeof *locks);
    for (int life = 1; life <= 2; life++) {
        for (int i = LOCKS; i-- > 0;)
            omp_init_lock(&locks[i]);
#pragma omp parallel num_threads(3)
        for (long round = 0; round < rounds; round++) {
            const long i = round / WRITE_PERIOD % LOCKS;
            omp_set_lock(&locks[i]);
            visit(&ledgers[i], every(WRITE_PERIOD, round));
            omp_unset_lock(&locks[i]);
        }
        long writes = 0;
        for (int i = 0; i < LOCKS; i++) {
            omp_destroy_lock(&locks[i]);
            writes += ledgers[i].credit;
        }
        CHECK(writes == life * 3 * (rounds / WRITE_PERIOD));
    }
    free(locks);
}

/* An empty section waits for those that could still see the old block. */
static void draining(void) {
    static long blocks[2] = {1, 1};
    static long *volatile current = blocks;
#pragma omp parallel num_threads(2)
    for (long round = 0; round < rounds; round++) {
        if (omp_get_thread_num() == 0 && every(4, round)) {
            volatile long *old = current;
            blocks[old == blocks] = 1;
            current = &blocks[old == blocks];
#pragma omp critical(blocks)
            delay(0);
            *old = 0;
        } else {
#pragma omp critical(blocks)
            {
                const volatile long *block = current;
                jitter();
                CHECK_SAME(*block, 1);
            }
        }
    }
}

#ifdef __cplusplus
static void objects(bool writes) {
    static std::map<long, std::string> names = {{0, std::string(40, 'a')}};
    std::string copy;
#pragma omp critical(objects)
    {
        visit(&ledger, writes);
        if (writes)
            names[0] = std::string(40, static_cast<char>('a' + ledger.credit % 26));
        copy = names.begin()->second;
    }
    CHECK(copy == std::string(40, copy[0]));
}
#endif

static const struct {
    const char *name;
    void (*section)(bool writes);
    void (*whole)(void);
} cases[] = {
    {"unnamed", unnamed, NULL}, {"named", named, NULL},       {"hinted", hinted, NULL},
    {"simple", simple, NULL},   {"tested", tested, NULL},     {"nested", nested, NULL},
    {"depths", depths, NULL},   {"mixed", mixed, NULL},       {"held", held, NULL},
    {"tasks", tasks, NULL},     {"atomics", NULL, atomics},   {"on_stack", NULL, on_stack},
    {"array", NULL, array},     {"draining", NULL, draining},
#ifdef __cplusplus
    {"objects", objects, NULL},
#endif
};

int main(void) {
#if defined(__clang__) && defined(__cplusplus)
    omp_init_lock_with_hint(&guard, omp_sync_hint_contended);
    omp_init_nest_lock_with_hint(&nest_guard, omp_sync_hint_speculative);
#else
    omp_init_lock(&guard);
    omp_init_nest_lock(&nest_guard);
#endif
#pragma omp parallel num_threads(1)
    {
        omp_set_nest_lock(&nest_guard);
        native_depth = depth_in_task(true);
        omp_unset_nest_lock(&nest_guard);
    }
    if (PICK(cases)->whole != NULL)
        PICK(cases)->whole();
    else
        ledger_expect(&ledger, in_team(PICK(cases)->section));
    omp_destroy_nest_lock(&nest_guard);
    omp_destroy_lock(&guard);
    printf("%d\n", native_depth);
    return 0;
}
