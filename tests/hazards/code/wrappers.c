/* Sections that do not follow the call stack. Restarts bring back frames that had been left, and
 * those of callers that the section had changed.
 *
 * cases: nested tail_call left_frame
 * expect: elided=70%
 */
#include "hazard.h"

enum { LARGE = 6000, RESTART_PERIOD = 127 };
enum action { READ, RESTART, WRITE };

static void act(enum action action) {
    if (action == WRITE)
        ledger_write(&hot.ledger);
    else
        ledger_read(&hot.ledger);
    if (action == RESTART)
        CHECK(getpid() > 0);
}

OUTLINED long lock_inner(long token) {
    volatile long kept = token;
    OK(pthread_mutex_lock(&hot.mutex));
    return ++kept;
}

OUTLINED long lock_outer(long token) {
    volatile long kept = token;
    return lock_inner(token) + ++kept;
}

/* Overwrites the frames that the locking functions have left. */
OUTLINED int act_and_unlock(enum action action) {
    volatile long scribble[32];
    for (int i = 0; i < COUNT(scribble); i++)
        scribble[i] = -1;
    act(action);
    return pthread_mutex_unlock(&hot.mutex);
}

OUTLINED int nested(enum action action) {
    volatile long visits = 0;
    long token = random_below(1000);
    CHECK_SAME(lock_outer(token), 2 * token + 2);
    visits++;
    OK(act_and_unlock(action));
    return visits == 1 ? 0 : -1;
}

/* When optimised, this gives up its frame and then jumps to the unlock. */
OUTLINED int tail_call(enum action action) {
    {
        volatile char frame[LARGE];
        frame[0] = frame[LARGE - 1] = 1;
        OK(pthread_mutex_lock(&hot.mutex));
        CHECK(frame[0]++ == 1 && frame[LARGE - 1]++ == 1);
        act(action);
    }
    return pthread_mutex_unlock(&hot.mutex);
}

/* It takes no address in its frame, or the section could not leave it. */
OUTLINED void lock_in_large_frame(void) {
    volatile char frame[LARGE];
    frame[0] = frame[LARGE / 2] = frame[LARGE - 1] = 1;
    OK(pthread_mutex_lock(&hot.mutex));
    CHECK_SAME(frame[0] + frame[LARGE / 2] + frame[LARGE - 1], 3);
}

OUTLINED void overwrite_large_frame(void) {
    volatile long frame[LARGE / sizeof(long) + 8];
    for (int i = 0; i < COUNT(frame); i++)
        frame[i] = -1;
}

OUTLINED int left_frame(enum action action) {
    lock_in_large_frame();
    overwrite_large_frame();
    return act_and_unlock(action);
}

static const struct {
    const char *name;
    int (*section)(enum action action);
} cases[] = {{"nested", nested}, {"tail_call", tail_call}, {"left_frame", left_frame}};

static void member(int id) {
    (void)id;
    int (*section)(enum action) = PICK(cases)->section;
    for (long batch = 0; batch < rounds / WRITE_PERIOD; batch++) {
        for (int i = 1; i < WRITE_PERIOD; i++)
            OK(section(random_below(RESTART_PERIOD) == 0 ? RESTART : READ));
        OK(section(WRITE));
    }
}

int main(void) {
    team_run(2, member);
    ledger_expect(&hot.ledger, 2 * (rounds / WRITE_PERIOD));
}
