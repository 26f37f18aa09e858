/* A hot call now and then handles a batch of records, each in a large buffer that it frees before
 * the next. Frees that a section puts off must not keep all those buffers at once.
 *
 * expect: elided capacity
 */
#include "hazard.h"

#include <sys/resource.h>

enum { BATCHES = 3, RECORDS = 100, LARGE = 2 << 20, MOST_KIB = 64 << 10 };

OUTLINED void handle(int records, size_t bytes) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    for (int record = 0; record < records; record++) {
        volatile char *scratch = malloc(bytes);
        for (size_t i = 0; i < bytes; i += PAGE)
            scratch[i] = 1;
        free((char *)scratch);
    }
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void member(int id) {
    (void)id;
    for (int batch = 0; batch < BATCHES; batch++) {
        for (long round = 0; round < rounds / BATCHES; round++)
            handle(2, 2 * PAGE);
        handle(RECORDS, LARGE);
    }
}

int main(void) {
    struct rusage usage;
    team_run(2, member);
    OK(getrusage(RUSAGE_SELF, &usage));
    CHECK(usage.ru_maxrss < MOST_KIB);
}
