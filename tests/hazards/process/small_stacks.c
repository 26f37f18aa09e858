/* Threads with the smallest stack allowed start, and can still use a good part of it. What is
 * left is too little for a section that may have to catch a fault.
 *
 * expect: stack
 * instead shared fast: elided
 */
#include "hazard.h"

#include <limits.h>

enum { THREADS = 3, IN_USE = 4096 };

static void *work(void *unused) {
    volatile char frame[IN_USE];
    for (int i = 0; i < IN_USE; i++)
        frame[i] = (char)i;
    account_use(&hot, rounds);
    for (int i = 0; i < IN_USE; i++)
        CHECK(frame[i] == (char)i);
    return unused;
}

int main(void) {
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setstacksize(&attributes, (size_t)PTHREAD_STACK_MIN));
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        OK(pthread_create(&threads[i], &attributes, work, NULL));
    for (int i = 0; i < THREADS; i++)
        OK(pthread_join(threads[i], NULL));
    ledger_expect(&hot.ledger, THREADS * (rounds / WRITE_PERIOD));
}
