/* What cannot be undone happens exactly once, although a store that may restart the section comes
 * after it. Clocks read under the lock are in the order of the sections.
 *
 * cases: atomic syscall vdso rdtsc stdio
 * expect atomic: atomic
 * expect syscall: syscall
 * expect vdso: syscall
 * expect rdtsc: syscall
 * expect shared stdio: store
 * expect stm stdio: atomic
 */
#include "hazard.h"

#include <sys/eventfd.h>

enum { PERIOD = 64 };

static long count, latest;
static int event;
static FILE *stream;

static void add_atomically(void) {
    CHECK(ADD(count, 1) == hot.ledger.credit + 1);
}

static void add_in_kernel(void) {
    OK(eventfd_write(event, 1));
}

static void record_time(long now) {
    CHECK(now >= latest);
    latest = now;
    count++;
}

static void read_clock(void) {
    struct timespec now;
    OK(clock_gettime(CLOCK_MONOTONIC, &now));
    record_time(now.tv_sec * 1000000000 + now.tv_nsec);
}

/* The counters of different cores need not agree, so only this thread's order is checked. */
static void read_counter(void) {
    static __thread uint64_t previous;
    uint64_t now = __builtin_ia32_rdtsc();
    CHECK(now != previous);
    previous = now;
    count++;
}

static void print(void) {
    CHECK(fprintf(stream, "%d", 7) == 1);
}

static const struct {
    const char *name;
    void (*act)(void);
} cases[] = {
    {"atomic", add_atomically}, {"syscall", add_in_kernel}, {"vdso", read_clock},
    {"rdtsc", read_counter},    {"stdio", print},
};

static void member(int id) {
    (void)id;
    void (*act)(void) = PICK(cases)->act;
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        if (every(PERIOD, round)) {
            act();
            ledger_write(&hot.ledger);
        }
        OK(pthread_mutex_unlock(&hot.mutex));
    }
}

int main(void) {
    event = eventfd(0, EFD_NONBLOCK);
    stream = tmpfile();
    CHECK(event >= 0 && stream);
    team_run(2, member);

    eventfd_t in_kernel = 0;
    CHECK(eventfd_read(event, &in_kernel) == 0 || errno == EAGAIN);
    ledger_expect(&hot.ledger, 2 * (rounds / PERIOD));
    CHECK(count + (long)in_kernel + ftell(stream) == hot.ledger.credit);
}
