/* Threads look up a locked table and copy strings out of it, allocating inside the section and
 * freeing outside. Some replace entries. What it prints is the same on every correct run. */
#include <dlfcn.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 2, ENTRIES = 1024, UPDATE_EVERY = 32, LONGEST = 200 };

struct entry {
    uint32_t version;
    uint32_t length;
    char text[];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct entry *entries[ENTRIES];
static uint64_t rounds;

static void *allocate(size_t size) {
    void *block = malloc(size);
    if (block == NULL)
        abort();
    return block;
}

static char letter_of(uint32_t version) {
    return (char)('a' + version % 26);
}

static struct entry *entry_new(uint32_t key, uint32_t version) {
    const uint32_t length = 1 + (key + 7 * version) % LONGEST;
    struct entry *entry = allocate(sizeof *entry + length);
    entry->version = version;
    entry->length = length;
    memset(entry->text, letter_of(version), length);
    return entry;
}

static __attribute__((noinline)) void replace(uint32_t key) {
    pthread_mutex_lock(&lock);
    struct entry *old = entries[key];
    entries[key] = entry_new(key, old->version + 1);
    free(old);
    pthread_mutex_unlock(&lock);
}

static __attribute__((noinline)) struct entry *copy_out(uint32_t key) {
    pthread_mutex_lock(&lock);
    const size_t size = sizeof(struct entry) + entries[key]->length;
    struct entry *copy = memcpy(allocate(size), entries[key], size);
    pthread_mutex_unlock(&lock);
    return copy;
}

static void *work(void *seed) {
    uint64_t dice = *(const uint64_t *)seed;
    for (uint64_t round = 0; round < rounds; round++) {
        dice = dice * UINT64_C(6364136223846793005) + 1;
        const uint32_t key = (uint32_t)(dice >> 33) % ENTRIES;
        if (round % UPDATE_EVERY == 0) {
            replace(key);
            continue;
        }
        struct entry *copy = copy_out(key);
        for (uint32_t i = 0; i < copy->length; i++)
            if (copy->text[i] != letter_of(copy->version))
                abort();
        free(copy);
    }
    return NULL;
}

int main(int argc, char **argv) {
    if (argc < 2) {
        fputs("usage: catalogue ROUNDS [SYMBOL-OF-THE-EXPECTED-ALLOCATOR]\n", stderr);
        return 2;
    }
    if (argc > 2 && dlsym(RTLD_DEFAULT, argv[2]) == NULL) {
        fprintf(stderr, "catalogue: no library defines %s\n", argv[2]);
        return 1;
    }
    rounds = strtoull(argv[1], NULL, 10);
    for (uint32_t key = 0; key < ENTRIES; key++)
        entries[key] = entry_new(key, 0);

    pthread_t threads[THREADS];
    uint64_t seeds[THREADS];
    for (uint32_t i = 0; i < THREADS; i++) {
        seeds[i] = i + 1;
        if (pthread_create(&threads[i], NULL, work, &seeds[i]) != 0)
            abort();
    }
    for (uint32_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    uint64_t digest = 0;
    for (uint32_t key = 0; key < ENTRIES; key++) {
        digest = 31 * digest + entries[key]->version;
        free(entries[key]);
    }
    printf("%" PRIx64 "\n", digest);
    return 0;
}
