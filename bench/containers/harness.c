/* Runs threads against one container and checks what they saw.
 *
 * Keys are drawn evenly from twice the container's size, so half of the look-ups hit, and inserts
 * balance erases. Broken mutual exclusion shows in one of these ways:
 *
 * 1. A look-up returns a record whose seal does not match its key and version.
 * 2. A look-up misses a key that is never erased, as it can in the middle of a rotation.
 * 3. The final entries differ, in number or in the sum of their keys, from what the threads
 *    inserted and erased.
 * 4. The final versions do not add up to the threads' writes: an update was lost or doubled.
 * 5. The container's own invariants fail.
 *
 * Threads seldom meet in a large container, even with no lock at all. So a run with updates ends
 * with a short, untimed burst on a few keys. */
#include <getopt.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "container.h"
#include "lock.h"

enum {
    MAX_THREADS = 1024,
    BATCH = 32,       /* Operations between two looks at the phase. */
    PINNED_EVERY = 8, /* Multiples of this are never erased. */
    DICE = 1 << 16,
    HOT_KEYS = 16,
    HOT_UPDATES = 50, /* Percent. */
    HOT_BATCHES = 64,
};

enum phase { WARMING, MEASURING, DONE };

struct options {
    const struct container *container;
    unsigned threads;
    uint64_t keys;
    double updates, overwrites, warmup, seconds;
};

/* A roll of the dice below `updates` is an update, and below `overwrites` an overwrite. */
struct load {
    const struct container *container;
    uint64_t range;
    unsigned updates, overwrites;
};

/* A thread's net effect on the container, modulo 2^64. */
struct balance {
    uint64_t entries, keys, versions;
};

struct worker {
    pthread_t thread;
    const struct options *options;
    uint64_t seed, operations;
    struct balance balance;
};

static const struct container *const containers[] = {
    &map_container,        &unordered_map_container, &tsearch_container, &avl_container,
    &skiplist_container,   &rbtree_container,        &hash_container,    &list_container,
    &counter_container,    &strings_container,       &journal_container, &stripes_container,
    &shared_ptr_container, &refcount_container,      &hits_container,
};

static struct {
    _Alignas(CACHE_LINE) _Atomic enum phase phase;
    pthread_barrier_t start;
} run;

static uint64_t key_range(const struct options *options) {
    return options->container->insert ? 2 * options->keys : 1;
}

static uint64_t checked_lookup(const struct container *container, uint64_t key) {
    struct record record = container->lookup(key);
    /* No branch on whether the key was found, which would be a coin toss for the predictor. */
    bool absent = record.version == 0;
    bool sealed = record.seal == make_record(key, record.version).seal;
    bool erasable = key % PINNED_EVERY != 0;
    CHECK(sealed | (absent & erasable));
    return record.version;
}

static void insert(const struct container *container, uint64_t key, struct balance *balance) {
    if (!container->insert(key))
        return;
    balance->entries++;
    balance->keys += mix(key);
    balance->versions++;
}

static void erase(const struct container *container, uint64_t key, struct balance *balance) {
    uint64_t version = container->erase(key);
    if (!version)
        return;
    balance->entries--;
    balance->keys -= mix(key);
    balance->versions -= version;
}

static struct load make_load(const struct options *options, uint64_t range, double percent) {
    struct load load = {.container = options->container, .range = range};
    load.updates = (unsigned)(percent / 100 * DICE);
    load.overwrites = load.container->insert ? (unsigned)(options->overwrites / 100 * load.updates)
                                             : load.updates;
    return load;
}

static void run_batch(struct load load, uint64_t seed, struct balance *balance) {
    for (unsigned i = 0; i < BATCH; i++) {
        uint64_t random = mix(seed + i);
        uint64_t key = (random >> 32) * load.range >> 32;
        unsigned roll = random % DICE;
        if (roll >= load.updates) {
            checked_lookup(load.container, key);
        } else if (roll < load.overwrites) {
            balance->versions += load.container->overwrite(key);
        } else {
            key += key % PINNED_EVERY == 0;
            (random & DICE ? insert : erase)(load.container, key, balance);
        }
    }
}

static void *work(void *argument) {
    struct worker *worker = argument;
    const struct options *options = worker->options;
    const uint64_t range = key_range(options);
    const struct load timed = make_load(options, range, options->updates);
    const struct load hot = make_load(options, range < HOT_KEYS ? range : HOT_KEYS, HOT_UPDATES);
    struct balance balance = {0};
    uint64_t seed = worker->seed;
    uint64_t operations = 0;

    pthread_barrier_wait(&run.start);
    for (enum phase phase = WARMING; phase != DONE; seed += BATCH) {
        run_batch(timed, seed, &balance);
        phase = atomic_load_explicit(&run.phase, memory_order_relaxed);
        operations += phase == MEASURING ? BATCH : 0;
    }
    for (int i = 0; timed.updates && i < HOT_BATCHES; i++, seed += BATCH)
        run_batch(hot, seed, &balance);
    worker->balance = balance;
    worker->operations = operations;
    return NULL;
}

/* Inserts the even keys in a shuffled order, so that neighbours are not adjacent in memory. */
static struct balance fill(const struct options *options) {
    const struct container *container = options->container;
    if (container->create)
        container->create(key_range(options));
    if (!container->insert)
        return (struct balance){.entries = 1, .keys = mix(0), .versions = 1};

    uint64_t *order = allocate_zeroed(options->keys, sizeof *order);
    for (uint64_t i = 0; i < options->keys; i++) {
        uint64_t other = mix(i) % (i + 1);
        order[i] = order[other];
        order[other] = 2 * i;
    }
    struct balance balance = {0};
    for (uint64_t i = 0; i < options->keys; i++)
        insert(container, order[i], &balance);
    free(order);
    CHECK(balance.entries == options->keys);
    return balance;
}

static void verify(const struct options *options, struct balance expected) {
    CHECK(options->container->audit() == expected.entries);
    struct balance found = {0};
    for (uint64_t key = 0; key < key_range(options); key++) {
        uint64_t version = checked_lookup(options->container, key);
        found.entries += version != 0;
        found.keys += version ? mix(key) : 0;
        found.versions += version;
    }
    CHECK(found.entries == expected.entries);
    CHECK(found.keys == expected.keys);
    CHECK(found.versions == expected.versions);
}

static const struct container *container_named(const char *name) {
    for (size_t i = 0; i < LENGTH(containers); i++)
        if (strcmp(containers[i]->name, name) == 0)
            return containers[i];
    fail("no container is called '%s'", name);
}

static struct options parse_options(int argc, char **argv) {
    static const char usage[] = "CONTAINER [--threads N] [--keys N] [--updates PERCENT] "
                                "[--overwrites PERCENT] [--warmup SECONDS] [--seconds SECONDS]";
    static const struct option names[] = {
        {"threads", required_argument, NULL, 't'},
        {"keys", required_argument, NULL, 'k'},
        {"updates", required_argument, NULL, 'u'},
        {"overwrites", required_argument, NULL, 'o'},
        {"warmup", required_argument, NULL, 'w'},
        {"seconds", required_argument, NULL, 's'},
        {0},
    };
    struct options options = {.threads = 2, .overwrites = 50, .seconds = 1};
    for (int option; (option = getopt_long(argc, argv, "t:k:u:o:w:s:", names, NULL)) != -1;) {
        switch (option) {
        case 't':
            options.threads = (unsigned)parse_number(optarg, 1, MAX_THREADS);
            break;
        case 'k':
            options.keys = (uint64_t)parse_number(optarg, 1, 1 << 26);
            break;
        case 'u':
            options.updates = parse_number(optarg, 0, 100);
            break;
        case 'o':
            options.overwrites = parse_number(optarg, 0, 100);
            break;
        case 'w':
            options.warmup = parse_number(optarg, 0, 3600);
            break;
        case 's':
            options.seconds = parse_number(optarg, 0.001, 3600);
            break;
        default:
            bad_usage(usage);
        }
    }
    if (optind != argc - 1)
        bad_usage(usage);
    options.container = container_named(argv[optind]);
    if (!options.keys)
        options.keys = options.container->default_keys;
    return options;
}

int main(int argc, char **argv) {
    const struct options options = parse_options(argc, argv);
    lock_init();
    struct balance expected = fill(&options);

    struct worker *workers = allocate_zeroed(options.threads, sizeof *workers);
    pthread_barrier_init(&run.start, NULL, options.threads + 1);
    for (unsigned i = 0; i < options.threads; i++) {
        workers[i].options = &options;
        workers[i].seed = mix(i);
        workers[i].thread = start_thread(work, &workers[i]);
    }
    pthread_barrier_wait(&run.start);
    sleep_for(options.warmup);
    double start = now();
    atomic_store_explicit(&run.phase, MEASURING, memory_order_relaxed);
    sleep_for(options.seconds);
    atomic_store_explicit(&run.phase, DONE, memory_order_relaxed);
    double seconds = now() - start;

    uint64_t operations = 0;
    for (unsigned i = 0; i < options.threads; i++) {
        pthread_join(workers[i].thread, NULL);
        operations += workers[i].operations;
        expected.entries += workers[i].balance.entries;
        expected.keys += workers[i].balance.keys;
        expected.versions += workers[i].balance.versions;
    }
    free(workers);
    verify(&options, expected);
    print_rate((double)operations, seconds);
    return 0;
}
