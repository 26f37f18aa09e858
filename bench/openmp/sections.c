/* OpenMP threads use a table under one construct. A section looks up a key in a sorted array, and
 * an update also counts itself there. The counts must add up. */
#include <omp.h>
#include <string.h>

#include "common.h"

enum { KEYS = 65536, BATCH = 1024 };

static struct entry { uint64_t key, count; } table[KEYS];

static _Alignas(CACHE_LINE) omp_lock_t lock;
static _Alignas(CACHE_LINE) omp_nest_lock_t nest_lock;
static _Alignas(CACHE_LINE) omp_lock_t locks[KEYS];
static _Alignas(CACHE_LINE) long double bins[KEYS];

static void visit(uint64_t key, uint64_t updates) {
    struct entry *entry = table;
    for (size_t half = KEYS / 2; half > 0; half /= 2)
        entry += entry[half].key <= key ? half : 0;
    CHECK(entry->key == key);
    if (updates)
        entry->count++;
}

static void critical(uint64_t key, uint64_t updates) {
#pragma omp critical
    visit(key, updates);
}

static void simple(uint64_t key, uint64_t updates) {
    omp_set_lock(&lock);
    visit(key, updates);
    omp_unset_lock(&lock);
}

static void nested(uint64_t key, uint64_t updates) {
    omp_set_nest_lock(&nest_lock);
    visit(key, updates);
    omp_unset_nest_lock(&nest_lock);
}

/* These two have the shortest sections that there can be, and no search. */
static void fine(uint64_t key, uint64_t updates) {
    omp_set_lock(&locks[key]);
    table[key].count += updates;
    omp_unset_lock(&locks[key]);
}

static void atomic(uint64_t key, uint64_t updates) {
#pragma omp atomic
    bins[key] += updates;
}

static const struct construct {
    const char *name;
    void (*section)(uint64_t key, uint64_t updates);
} constructs[] = {
    {"critical", critical}, {"lock", simple},   {"nest_lock", nested},
    {"locks", fine},        {"atomic", atomic},
};

/* Returns the number of sections, and adds to the number of updates. */
static uint64_t run(const struct construct *construct, double percent, double seconds,
                    uint64_t *updates) {
    const uint64_t threshold = (uint64_t)(percent / 100 * KEYS);
    const double end = now() + seconds;
    uint64_t sections = 0;
    uint64_t made = 0;
#pragma omp parallel reduction(+ : sections, made)
    for (uint64_t seed = mix(omp_get_thread_num()); now() < end; sections += BATCH) {
        for (int i = 0; i < BATCH; i++) {
            const uint64_t random = mix(seed++);
            const uint64_t update = random / KEYS % KEYS < threshold;
            construct->section(random % KEYS, update);
            made += update;
        }
    }
    *updates += made;
    return sections;
}

int main(int argc, char **argv) {
    const struct construct *construct = constructs;
    while (argc == 6 && construct < constructs + LENGTH(constructs) &&
           strcmp(construct->name, argv[1]) != 0)
        construct++;
    if (argc != 6 || construct == constructs + LENGTH(constructs))
        bad_usage("critical|lock|nest_lock|locks|atomic THREADS UPDATE-PERCENT WARMUP SECONDS");
    omp_set_num_threads((int)parse_number(argv[2], 1, 1024));
    const double percent = parse_number(argv[3], 0, 100);
    const double warmup = parse_number(argv[4], 0, 3600);
    const double seconds = parse_number(argv[5], 0.001, 3600);

    omp_init_lock(&lock);
    omp_init_nest_lock(&nest_lock);
    for (uint64_t key = 0; key < KEYS; key++) {
        table[key].key = key;
        omp_init_lock(&locks[key]);
    }
    uint64_t updates = 0;
    run(construct, percent, warmup, &updates);
    const double start = now();
    const uint64_t sections = run(construct, percent, seconds, &updates);
    const double elapsed = now() - start;

    for (uint64_t key = 0; key < KEYS; key++)
        updates -= table[key].count + (uint64_t)bins[key];
    CHECK(updates == 0);
    print_rate((double)sections, elapsed);
    return 0;
}
