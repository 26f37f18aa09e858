/* Each type of mutex excludes, is elided and keeps the behaviour of its type, whether it was made
 * by pthread_mutex_init or by a static initialiser.
 *
 * cases: normal adaptive recursive errorcheck static_adaptive static_recursive static_errorcheck
 * expect: elided=50%
 * instead counting fast recursive: nesting
 * instead counting fast static_recursive: nesting
 */
#include "hazard.h"

static const struct {
    const char *name;
    int type;
    pthread_mutex_t initialiser;
} cases[] = {
    {"normal", PTHREAD_MUTEX_NORMAL},
    {"adaptive", PTHREAD_MUTEX_ADAPTIVE_NP},
    {"recursive", PTHREAD_MUTEX_RECURSIVE},
    {"errorcheck", PTHREAD_MUTEX_ERRORCHECK},
    {"static_adaptive", PTHREAD_MUTEX_ADAPTIVE_NP, PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP},
    {"static_recursive", PTHREAD_MUTEX_RECURSIVE, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP},
    {"static_errorcheck", PTHREAD_MUTEX_ERRORCHECK, PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP},
};

static int type;

/* A recursive mutex is taken again in every section, and is still held after the inner unlocks. */
static void lock_again(long round) {
    if (type == PTHREAD_MUTEX_RECURSIVE) {
        OK(pthread_mutex_lock(&hot.mutex));
        OK(pthread_mutex_trylock(&hot.mutex));
        OK(pthread_mutex_unlock(&hot.mutex));
        OK(pthread_mutex_unlock(&hot.mutex));
    } else if (round % 2048 == 0 && type == PTHREAD_MUTEX_ERRORCHECK) {
        CHECK_SAME(pthread_mutex_lock(&hot.mutex), EDEADLK);
    } else if (round % 2048 == 0) {
        CHECK_SAME(pthread_mutex_trylock(&hot.mutex), EBUSY);
    }
}

OUTLINED void read_section(long round) {
    OK(pthread_mutex_lock(&hot.mutex));
    lock_again(round);
    ledger_read(&hot.ledger);
    OK(pthread_mutex_unlock(&hot.mutex));
}

OUTLINED void write_section(long round) {
    OK(pthread_mutex_lock(&hot.mutex));
    lock_again(round);
    ledger_write(&hot.ledger);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void member(int id) {
    (void)id;
    bool has_owner = type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK;
    for (long round = 0; round < rounds; round++) {
        (every(WRITE_PERIOD, round) ? write_section : read_section)(round);
        if (has_owner && every(64, round))
            CHECK(pthread_mutex_unlock(&hot.mutex) == EPERM);
    }
}

int main(void) {
    type = PICK(cases)->type;
    if (strstr(case_name, "static")) {
        hot.mutex = PICK(cases)->initialiser;
    } else {
        pthread_mutexattr_t attributes;
        OK(pthread_mutexattr_init(&attributes));
        OK(pthread_mutexattr_settype(&attributes, type));
        OK(pthread_mutex_init(&hot.mutex, &attributes));
    }
    team_run(2, member);
    ledger_expect(&hot.ledger, 2 * (rounds / WRITE_PERIOD));
    OK(pthread_mutex_destroy(&hot.mutex));
}
