/* A condition wait unlocks and locks again inside the C library. The waiter writes when it wakes,
 * which a third thread's elided reads must not overlap. The oldest symbol version is different
 * code, whose condition variable is only a pointer wide.
 *
 * cases: plain timed clock expired c11 c11_timed old old_timed
 * expect: elided wait
 */
#include "hazard.h"

#include <threads.h>

enum { PERIOD = 256, UNTOUCHED = 0x5a };

int old_cond_wait(void *condition, pthread_mutex_t *mutex);
int old_cond_timedwait(void *condition, pthread_mutex_t *mutex, const struct timespec *deadline);
int old_cond_broadcast(void *condition);
int old_cond_destroy(void *condition);
__asm__(".symver old_cond_wait, pthread_cond_wait@GLIBC_2.2.5");
__asm__(".symver old_cond_timedwait, pthread_cond_timedwait@GLIBC_2.2.5");
__asm__(".symver old_cond_broadcast, pthread_cond_broadcast@GLIBC_2.2.5");
__asm__(".symver old_cond_destroy, pthread_cond_destroy@GLIBC_2.2.5");

static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static mtx_t c11_mutex;
static cnd_t c11_condition;
static struct {
    void *pointer;
    unsigned char after[sizeof(pthread_cond_t)];
} old_condition;

static struct timespec wall_deadline, steady_deadline;
static bool c11;
static long asked, granted, wakes;

static int wait_plain(void) {
    return pthread_cond_wait(&condition, &hot.mutex);
}

static int wait_timed(void) {
    return pthread_cond_timedwait(&condition, &hot.mutex, &wall_deadline);
}

static int wait_clock(void) {
    return pthread_cond_clockwait(&condition, &hot.mutex, CLOCK_MONOTONIC, &steady_deadline);
}

static int wait_expired(void) {
    int result = pthread_cond_timedwait(&condition, &hot.mutex, &(struct timespec){.tv_sec = 1});
    return result == ETIMEDOUT ? 0 : result;
}

static int wait_c11(void) {
    return cnd_wait(&c11_condition, &c11_mutex);
}

static int wait_c11_timed(void) {
    return cnd_timedwait(&c11_condition, &c11_mutex, &wall_deadline);
}

static int wait_old(void) {
    return old_cond_wait(&old_condition, &hot.mutex);
}

static int wait_old_timed(void) {
    return old_cond_timedwait(&old_condition, &hot.mutex, &wall_deadline);
}

static const struct {
    const char *name;
    int (*wait)(void);
} cases[] = {
    {"plain", wait_plain}, {"timed", wait_timed},
    {"clock", wait_clock}, {"expired", wait_expired},
    {"c11", wait_c11},     {"c11_timed", wait_c11_timed},
    {"old", wait_old},     {"old_timed", wait_old_timed},
};

static void lock(void) {
    OK(c11 ? mtx_lock(&c11_mutex) : pthread_mutex_lock(&hot.mutex));
}

static void unlock(void) {
    OK(c11 ? mtx_unlock(&c11_mutex) : pthread_mutex_unlock(&hot.mutex));
}

static void waiter(void) {
    int (*wait)(void) = PICK(cases)->wait;
    for (long round = 1; round <= rounds; round++) {
        STORE(asked, round / PERIOD);
        lock();
        while (granted < round / PERIOD) {
            OK(wait());
            ledger_write(&hot.ledger);
            wakes++;
        }
        unlock();
    }
    team_done();
}

static void granter(void) {
    for (long ticket = 1; ticket <= rounds / PERIOD; ticket++) {
        AWAIT(LOAD(asked) == ticket);
        usleep(1);
        lock();
        granted = ticket;
        unlock();
        OK(pthread_cond_signal(&condition));
        OK(cnd_signal(&c11_condition));
        OK(old_cond_broadcast(&old_condition));
    }
    team_done();
}

static void reader(void) {
    for (long round = 0; team_busy(round, rounds); round++) {
        lock();
        ledger_read(&hot.ledger);
        unlock();
    }
}

static void member(int id) {
    static void (*const roles[])(void) = {waiter, granter, reader};
    roles[id]();
}

int main(void) {
    c11 = strstr(case_name, "c11") != NULL;
    wall_deadline = far_future(CLOCK_REALTIME);
    steady_deadline = far_future(CLOCK_MONOTONIC);
    OK(mtx_init(&c11_mutex, mtx_plain));
    OK(cnd_init(&c11_condition));
    memset(old_condition.after, UNTOUCHED, sizeof old_condition.after);

    team_run(3, member);
    ledger_expect(&hot.ledger, wakes);
    OK(old_cond_destroy(&old_condition));
    for (int i = 0; i < COUNT(old_condition.after); i++)
        CHECK(old_condition.after[i] == UNTOUCHED);
}
