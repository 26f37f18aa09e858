/* A reader with no lock sees a section's stores in program order, whatever their addresses, and
 * also when the section stores to one word twice.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "hazard.h"

static const int order[] = {40, 3, 2, 63, 17, 0, 41, 16};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long words[64];
static volatile long sequence; /* odd while the words are changing */

OUTLINED void advance(void) {
    OK(pthread_mutex_lock(&mutex));
    long start = sequence;
    sequence = start + 1;
    for (int i = 0; i < COUNT(order); i++)
        words[order[i]] = start + 2;
    sequence = start + 2;
    OK(pthread_mutex_unlock(&mutex));
}

static void observe(void) {
    long floor = sequence & ~1L;
    for (long i = COUNT(order) - 1; i >= 0; i--) {
        long value = words[order[i]];
        CHECK(value >= floor);
        floor = value;
    }
    CHECK(sequence >= floor - 1);
}

static void member(int id) {
    for (long round = 0; team_busy(round, rounds); round++)
        (id == 0 ? observe : advance)();
}

int main(void) {
    team_run(3, member);
}
