/* Sections that between them reach more code than the cache holds. Prints what they computed.
 * With an argument they go on, after a pause, in code that they have not run before. */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

enum { FUNCTIONS = 12000, FUNCTION_BYTES = 32, WARM_ROUNDS = 20000, PASSES = 4 };
enum { LATE_PAUSES = 3, LATE_ROUNDS = 500000 };

/* Function n adds n to the word at its argument, and returns the sum. */
__asm__(".pushsection .text\n"
        ".p2align 5\n"
        "functions:\n"
        ".set number, 0\n"
        ".rept 12001\n"
        "mov (%rdi), %rax; add $number, %rax; ret; .p2align 5\n"
        ".set number, number + 1\n"
        ".endr\n"
        ".popsection");

extern const char functions[] __attribute__((visibility("hidden")));

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static uint64_t shared = 7;
static uint64_t sections;
static int pauses;

static __attribute__((noinline)) uint64_t visit(uint64_t number) {
    uint64_t (*function)(const uint64_t *) =
        (uint64_t(*)(const uint64_t *))(uintptr_t)&functions[number * FUNCTION_BYTES];
    pthread_mutex_lock(&mutex);
    const uint64_t value = function(&shared);
    if (number % 16 == 1)
        sections++;
    pthread_mutex_unlock(&mutex);
    return value;
}

static void *work(void *result) {
    uint64_t *hash = result;
    for (uint64_t round = 0; round < WARM_ROUNDS + PASSES * FUNCTIONS; round++)
        *hash = *hash * 31 + visit(round < WARM_ROUNDS ? 0 : round % FUNCTIONS);
    for (int pause = 0; pause < pauses; pause++) {
        sleep(1);
        for (uint64_t round = 0; round < LATE_ROUNDS; round++)
            *hash = *hash * 31 + visit(FUNCTIONS);
    }
    return NULL;
}

int main(int argc, char **argv) {
    pauses = argc > 1 ? LATE_PAUSES : 0;
    uint64_t hashes[2] = {0, 1};
    pthread_t thread;
    if (pthread_create(&thread, NULL, work, &hashes[1]) != 0)
        return 1;
    work(&hashes[0]);
    pthread_join(thread, NULL);
    printf("%lx %lx %lu\n", hashes[0], hashes[1], sections);
    return 0;
}
