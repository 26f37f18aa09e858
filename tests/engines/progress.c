/* Every thread gets through its sections while the others keep going, or the test never ends.
 *
 *   long        A long section reads all that a stream of short ones writes.
 *   crossed     Sections write pairs of lines in opposite orders.
 *   privileged  A section makes system calls, exactly once each, while another thread speculates.
 *
 * The threads go on until sections have seen data change under them, so conflicts are certain.
 *
 * cases: long crossed privileged
 * expect: elided
 * expect sandboxed long: conflict
 * expect sandboxed crossed: conflict
 * expect privileged: syscall
 * instead counting fast: store
 * expect counting fast privileged: elided
 * expect sandboxed: says=glimpsed
 */
#define DEFAULT_ROUNDS 8000

#include "glimpse.h"

#include <sys/eventfd.h>

enum { LINES = 256, PAIRS = 8, PRIVILEGED_PERIOD = 16 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct { volatile long value; } __attribute__((aligned(64))) lines[LINES];
static volatile long in_system_call;
static int events;
static long calls;

OUTLINED void transfer(long from, long to, long pause, long round) {
    OK(pthread_mutex_lock(&mutex));
    const long balance = lines[from].value;
    const long other = lines[to].value;
    lines[from].value = balance - 1;
    delay(pause);
    glimpse((lines[to].value != other) & (from != to), round);
    lines[to].value = lines[to].value + (lines[from].value != balance);
    OK(pthread_mutex_unlock(&mutex));
}

OUTLINED void shift_all(long round) {
    long sum = 0;
    OK(pthread_mutex_lock(&mutex));
    for (int i = 0; i < LINES; i++) {
        sum += lines[i].value;
        lines[i].value = lines[i].value + (i % 2 == 0 ? 1 : -1);
    }
    glimpse(sum, round);
    OK(pthread_mutex_unlock(&mutex));
    CHECK(sum == 0);
}

static void run_long(int id) {
    long quota = id == 0 ? rounds / 16 : rounds;
    for (long round = 0; team_busy_or_awaited(round, &quota); round++) {
        if (id == 0)
            shift_all(round);
        else
            transfer(random_below(LINES), random_below(LINES), 0, round);
    }
}

static void run_crossed(int id) {
    for (long round = 0, quota = rounds; team_busy_or_awaited(round, &quota); round++) {
        const long pair = 2 * random_below(PAIRS);
        transfer(pair + id % 2, pair + 1 - id % 2, random_below(256), round);
    }
}

OUTLINED void call_kernel(void) {
    OK(pthread_mutex_lock(&mutex));
    in_system_call = 1;
    OK(eventfd_write(events, 1));
    calls++;
    in_system_call = 0;
    OK(pthread_mutex_unlock(&mutex));
}

OUTLINED void look(long round) {
    OK(pthread_mutex_lock(&mutex));
    delay(256);
    const long seen = in_system_call;
    glimpse(seen, round);
    OK(pthread_mutex_unlock(&mutex));
    CHECK(seen == 0);
}

static void run_privileged(int id) {
    for (long round = 0, quota = rounds; team_busy_or_awaited(round, &quota); round++) {
        if (id == 0 && every(PRIVILEGED_PERIOD, round))
            call_kernel();
        else
            look(round);
    }
}

static const struct {
    const char *name;
    void (*member)(int id);
} uses[] = {{"long", run_long}, {"crossed", run_crossed}, {"privileged", run_privileged}};

int main(void) {
    glimpses_start();
    events = eventfd(1, EFD_CLOEXEC);
    team_run(4, PICK(uses)->member);
    shift_all(0);
    eventfd_t counted = 0;
    OK(eventfd_read(events, &counted));
    CHECK((long)counted == 1 + calls);
    glimpses_report();
}
