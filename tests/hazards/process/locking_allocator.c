/* The program's allocator takes a mutex. Taking that mutex never calls the allocator, even when it
 * is the first thing that a thread does.
 *
 * expect: elided
 */
#include "hazard.h"

enum { HEAP = 8 << 20, HEADER = 16, WAVES = 20 };

static pthread_mutex_t heap_mutex = PTHREAD_MUTEX_INITIALIZER;
static unsigned char heap[HEAP] __attribute__((aligned(HEADER)));
static size_t used;
static void *spare; /* a list of free blocks of the smallest size */
static __thread volatile bool allocating;

static void enter(void) {
    CHECK(!allocating);
    allocating = true;
    OK(pthread_mutex_lock(&heap_mutex));
}

static void leave(void) {
    OK(pthread_mutex_unlock(&heap_mutex));
    allocating = false;
}

static size_t *size_of(void *block) {
    return (size_t *)((unsigned char *)block - HEADER);
}

static void *allocate(size_t size) {
    size = size ? (size + HEADER - 1) / HEADER * HEADER : HEADER;
    enter();
    void *block = spare;
    if (size == HEADER && block) {
        spare = *(void **)block;
    } else {
        CHECK(size < HEAP - HEADER - used);
        block = &heap[used + HEADER];
        used += HEADER + size;
        *size_of(block) = size;
    }
    leave();
    return block;
}

void *malloc(size_t size) {
    return allocate(size);
}

void free(void *ptr) {
    if (!ptr || *size_of(ptr) != HEADER)
        return;
    enter();
    *(void **)ptr = spare;
    spare = ptr;
    leave();
}

void *calloc(size_t nmemb, size_t size) {
    return memset(allocate(nmemb * size), 0, nmemb * size);
}

void *realloc(void *ptr, size_t size) {
    void *block = allocate(size);
    if (ptr)
        memcpy(block, ptr, size < *size_of(ptr) ? size : *size_of(ptr));
    free(ptr);
    return block;
}

/* Keeps the compiler from pairing up and removing the calls. */
static void *(*volatile allocator)(size_t) = malloc;

static void member(int id) {
    (void)id;
    for (long round = 0; round < rounds / WAVES; round++) {
        long *outside = allocator(sizeof *outside);
        *outside = round;
        OK(pthread_mutex_lock(&hot.mutex));
        long *inside = allocator(sizeof *inside);
        *inside = ~round;
        ledger_read(&hot.ledger);
        OK(pthread_mutex_unlock(&hot.mutex));
        CHECK(*outside == round && *inside == ~round);
        free(inside);
        free(outside);
    }
}

int main(void) {
    for (int wave = 0; wave < WAVES; wave++)
        team_run(2, member);
    heat();
    CHECK(used < HEAP / 8);
}
