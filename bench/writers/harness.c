/* Runs threads through one program for a set time, and checks the outcome.
 *
 * Each thread keeps a ledger: a checksum of what its sections report having done. At the end the
 * program checks its own invariants and computes the same checksum from the shared data. An update
 * that was lost, doubled or torn makes the two differ. */
#include <getopt.h>
#include <stdatomic.h>
#include <string.h>

#include "section.h"

enum { MAX_THREADS = 64 };

enum phase { WARMING, MEASURING, DONE };

struct options {
    const struct program *program;
    unsigned threads, work;
    double warmup, seconds;
};

static const struct program *const programs[] = {
    &reservations_program, &duplicates_program, &packets_program,   &kmeans_program, &maze_program,
    &bank_program,         &nodepush_program,   &nodelocks_program, &fluid_program,
};

static struct runner {
    struct worker worker;
    const struct program *program;
    pthread_t thread;
    uint64_t sections;
} runners[MAX_THREADS];

static struct {
    _Alignas(CACHE_LINE) _Atomic enum phase phase;
    pthread_barrier_t start;
} run;

uint64_t hash_repeatedly(uint64_t value, unsigned rounds) {
    while (rounds--)
        value = mix(value);
    return value;
}

void out_of_memory(void) {
    fail("out of memory");
}

static void *drive(void *argument) {
    struct runner *runner = argument;
    pthread_barrier_wait(&run.start);
    for (enum phase phase = WARMING; phase != DONE;) {
        const unsigned sections = runner->program->step(&runner->worker);
        phase = atomic_load_explicit(&run.phase, memory_order_relaxed);
        runner->sections += phase == MEASURING ? sections : 0;
    }
    return NULL;
}

static const struct program *program_named(const char *name) {
    for (size_t i = 0; i < LENGTH(programs); i++)
        if (strcmp(programs[i]->name, name) == 0)
            return programs[i];
    fail("no program is called '%s'", name);
}

static struct options parse_options(int argc, char **argv) {
    static const char usage[] =
        "PROGRAM [--threads N] [--work ROUNDS] [--warmup SECONDS] [--seconds SECONDS]";
    static const struct option names[] = {
        {"threads", required_argument, NULL, 't'},
        {"work", required_argument, NULL, 'r'},
        {"warmup", required_argument, NULL, 'w'},
        {"seconds", required_argument, NULL, 's'},
        {0},
    };
    struct options options = {.threads = 2, .seconds = 1};
    for (int option; (option = getopt_long(argc, argv, "t:r:w:s:", names, NULL)) != -1;) {
        if (option == 't')
            options.threads = (unsigned)parse_number(optarg, 1, MAX_THREADS);
        else if (option == 'r')
            options.work = (unsigned)parse_number(optarg, 0, 1e6);
        else if (option == 'w')
            options.warmup = parse_number(optarg, 0, 3600);
        else if (option == 's')
            options.seconds = parse_number(optarg, 0.001, 3600);
        else
            bad_usage(usage);
    }
    if (optind != argc - 1)
        bad_usage(usage);
    options.program = program_named(argv[optind]);
    return options;
}

int main(int argc, char **argv) {
    const struct options options = parse_options(argc, argv);
    options.program->create(options.threads);

    pthread_barrier_init(&run.start, NULL, options.threads + 1);
    for (unsigned i = 0; i < options.threads; i++) {
        runners[i].worker = (struct worker){.seed = mix(i), .index = i, .work = options.work};
        runners[i].program = options.program;
        runners[i].thread = start_thread(drive, &runners[i]);
    }
    pthread_barrier_wait(&run.start);
    sleep_for(options.warmup);
    const double start = now();
    atomic_store_explicit(&run.phase, MEASURING, memory_order_relaxed);
    sleep_for(options.seconds);
    atomic_store_explicit(&run.phase, DONE, memory_order_relaxed);
    const double seconds = now() - start;

    uint64_t sections = 0;
    uint64_t ledgers = 0;
    for (const struct runner *runner = runners; runner < runners + options.threads; runner++) {
        pthread_join(runner->thread, NULL);
        sections += runner->sections;
        ledgers += runner->worker.ledger;
    }
    CHECK(options.program->audit() == ledgers);
    print_rate((double)sections, seconds);
    return 0;
}
