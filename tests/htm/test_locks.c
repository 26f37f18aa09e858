/* The four locks of htm/lock.h: as real locks, under every kind of interleaving, and as hardware
 * elision needs them. */
#include "htm/names.h"
#include "htm/spin.h"

#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

enum { THREADS = 4, WALKERS = 4 };

#define EACH_KIND for (enum htm_lock_kind kind = 0; kind < HTM_LOCK_KIND_COUNT; kind++)

/* A ticket lock is also tried just before its counters wrap round. */
static uint64_t free_word(enum htm_lock_kind kind) {
    return kind == HTM_TICKET ? UINT64_C(0xfffffff0fffffff0) : 0;
}

static struct race {
    struct htm_lock lock;
    struct htm_waiter waiters[THREADS];
    enum htm_lock_kind kind;
    pthread_barrier_t start;
    long rounds;
    volatile long count;
    _Atomic long faults;
} race;

static void *racer(void *waiter) {
    pthread_barrier_wait(&race.start);
    for (long round = 0; round < race.rounds; round++) {
        htm_spin(waiter, race.kind, &race.lock, HTM_LOCK_ACQUIRE);
        const long before = race.count;
        for (volatile long i = 0; i < round % 32; i++)
            continue;
        race.count = before + 1;
        if (round % 64 == 0 &&
            !htm_spin(&(struct htm_waiter){0}, race.kind, &race.lock, HTM_LOCK_TEST))
            race.faults++;
        htm_spin(waiter, race.kind, &race.lock, HTM_LOCK_RELEASE);
    }
    return NULL;
}

static void run_race(enum htm_lock_kind kind, int threads, long rounds) {
    pthread_t handles[THREADS];
    race = (struct race){.lock.word = free_word(kind), .kind = kind, .rounds = rounds};
    pthread_barrier_init(&race.start, NULL, (unsigned)threads);
    for (int i = 0; i < threads; i++)
        assert_int_equal(pthread_create(&handles[i], NULL, racer, &race.waiters[i]), 0);
    for (int i = 0; i < threads; i++)
        pthread_join(handles[i], NULL);
    assert_int_equal(race.count, threads * rounds);
    assert_int_equal(race.faults, 0);
    assert_false(htm_spin(race.waiters, kind, &race.lock, HTM_LOCK_TEST));
}

static void real_threads_exclude_each_other(void **state) {
    const char *asked = getenv("SLE_TEST_ROUNDS");
    const long rounds = asked != NULL ? strtol(asked, NULL, 10) : 20000;
    EACH_KIND {
        run_race(kind, 2, rounds);
        run_race(kind, THREADS, rounds / 10);
    }
}

static void a_lone_thread_restores_what_it_found(void **state) {
    EACH_KIND {
        struct htm_lock lock = {.word = free_word(kind)};
        struct htm_waiter waiter = {0};
        for (int round = 0; round < 3; round++) {
            int hints[3] = {0};
            for (enum htm_request request = HTM_LOCK_ACQUIRE; request <= HTM_LOCK_RELEASE;
                 request++) {
                struct htm_op op = htm_lock_start(&waiter, kind, &lock, request);
                for (; op.kind != HTM_OP_DONE; op = htm_lock_step(&waiter, htm_perform(op))) {
                    const bool writes = op.kind != HTM_OP_LOAD && op.kind != HTM_OP_WAIT;
                    const bool own = op.word == &waiter.own.locked || op.word == &waiter.own.next;
                    /* Any other write would make two elided sections conflict. */
                    assert_true(!writes || own ||
                                (op.hint != HTM_NO_HINT && op.word == &lock.word));
                    hints[op.hint]++;
                }
            }
            assert_int_equal(hints[HTM_XACQUIRE], 1);
            assert_int_equal(hints[HTM_XRELEASE], 1);
            assert_int_equal(lock.word, free_word(kind));
        }
    }
}

/* Threads that one loop takes through the lock, an operation at a time, in a random order. */
struct walker {
    struct htm_waiter waiter;
    struct htm_op op;
    enum htm_request request;
    long place; /* in the order of acquiring instructions */
};

struct walk {
    struct htm_lock lock;
    struct walker walkers[WALKERS];
    enum htm_lock_kind kind;
    struct walker *holder;
    long entered, served;
};

static void ask(struct walk *walk, struct walker *walker, enum htm_request request) {
    walker->request = request;
    walker->op = htm_lock_start(&walker->waiter, walk->kind, &walk->lock, request);
}

static void finish_request(struct walk *walk, struct walker *walker) {
    static const enum htm_request openings[] = {HTM_LOCK_ACQUIRE, HTM_LOCK_APPROACH,
                                                HTM_LOCK_AWAIT};
    if (walker->request == HTM_LOCK_APPROACH) {
        ask(walk, walker, HTM_LOCK_REISSUE);
    } else if (walk->holder == walker) {
        assert_true(htm_spin(&(struct htm_waiter){0}, walk->kind, &walk->lock, HTM_LOCK_TEST));
        walk->holder = NULL;
        ask(walk, walker, HTM_LOCK_RELEASE);
    } else if (walker->request == HTM_LOCK_ACQUIRE ||
               (walker->request == HTM_LOCK_REISSUE && walker->op.value != 0)) {
        assert_null(walk->holder);
        assert_true(walk->kind == HTM_TTAS || walker->place == walk->served);
        walk->holder = walker;
        walk->served++;
    } else {
        assert_true(walk->kind == HTM_TTAS || walker->request != HTM_LOCK_REISSUE);
        ask(walk, walker, openings[random() % 3]);
    }
}

static bool is_blocked(const struct walker *walker) {
    return walker->op.kind == HTM_OP_WAIT && *walker->op.word == walker->op.expected;
}

static void any_interleaving_is_exclusive_live_and_in_order(void **state) {
    srandom(1);
    EACH_KIND {
        for (int count = 2; count <= WALKERS; count++) {
            struct walk walk = {.lock.word = free_word(kind), .kind = kind};
            for (int i = 0; i < count; i++)
                ask(&walk, &walk.walkers[i], HTM_LOCK_ACQUIRE);
            while (walk.served < 20000) {
                int index = (int)(random() % count);
                for (int tried = 0; is_blocked(&walk.walkers[index]); index = (index + 1) % count)
                    assert_true(++tried < count);
                struct walker *walker = &walk.walkers[index];
                if (walker->op.hint == HTM_XACQUIRE)
                    walker->place = walk.entered++;
                if (walker->op.kind == HTM_OP_DONE)
                    finish_request(&walk, walker);
                else
                    walker->op = htm_lock_step(&walker->waiter, htm_perform(walker->op));
            }
        }
    }
}

static void names_lead_back(void **state) {
    enum htm_lock_kind found = HTM_TTAS;
    EACH_KIND {
        assert_true(htm_lock_parse(htm_lock_name(kind), &found));
        assert_int_equal(found, kind);
    }
    assert_false(htm_lock_parse("", &found));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(real_threads_exclude_each_other),
        cmocka_unit_test(a_lone_thread_restores_what_it_found),
        cmocka_unit_test(any_interleaving_is_exclusive_live_and_in_order),
        cmocka_unit_test(names_lead_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
