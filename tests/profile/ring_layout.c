/* Prints a ring's size and some offsets, for a test that plays the shim's part. */
#include "shm/ring.h"

#include <stddef.h>
#include <stdio.h>

int main(void) {
    printf("%zu %zu %zu %zu\n", sizeof(struct ring), offsetof(struct ring, words),
           offsetof(struct ring, head), offsetof(struct ring, tail));
    return 0;
}
