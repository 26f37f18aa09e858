/* Runs one generated program: EXECUTABLE SEED ROUNDS [HABITS], where HABITS has a bit for each
 * habit to keep. It knows nothing of sle, and exits with 0 if every check held. All logging and
 * checking happens outside the sections, so that it does not stop their elision. */
#include "history.h"
#include "locks.h"
#include "mailbox.h"

#include <sched.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <unistd.h>

enum {
    PACE_ROUNDS = 128, /* between two looks at the other threads */
    LONGEST_LEAD = 512,
    PACE_SPINS = 1000,
    EXIT_USAGE = 2,
};

struct worker {
    alignas(CACHE_LINE) _Atomic uint32_t position; /* the record that it is working on */
    alignas(CACHE_LINE) _Atomic uint32_t round;
    alignas(CACHE_LINE) uint32_t id;
    uint64_t random;
    uint32_t entries, given, collected, tallied;
    uint32_t generations[MAX_LOCKS]; /* the newest that it has seen */
    struct history history;
    alignas(CACHE_LINE) _Atomic uint32_t *tally; /* a local of its own */
    struct mailbox mailbox;
};

/* Space for every lock and account. Each kind of storage has such a room. */
struct room {
    struct lock locks[MAX_LOCKS];
    struct account accounts[MAX_ACCOUNTS];
};

const struct timespec far_future = {.tv_sec = INT64_C(1) << 33};
uint64_t shared_table[TABLE_WORDS];
_Thread_local uint32_t thread_entries;

static const struct program *program;
static uint32_t rounds;
static uint64_t kept_habits = UINT64_MAX;
static pthread_barrier_t barrier;
static struct worker workers[MAX_THREADS];
static struct lock *locks[MAX_LOCKS];
static struct account *accounts[MAX_ACCOUNTS];

/* For each account, a version whose writer has returned from its unlock. */
static struct { alignas(CACHE_LINE) _Atomic uint32_t version; } finished[MAX_ACCOUNTS];

void fail(const char *format, ...) {
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    dprintf(STDERR_FILENO, "failed: %s\n", message);
    _exit(EXIT_FAILURE);
}

static void *allocate(size_t count, size_t size) {
    void *memory = aligned_alloc(CACHE_LINE, (count * size / CACHE_LINE + 1) * CACHE_LINE);
    if (memory == NULL)
        abort();
    return memory;
}

static uint32_t random_next(struct worker *worker) {
    worker->random = worker->random * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(worker->random >> 32U);
}

static struct worker *neighbour_of(const struct worker *worker) {
    return &workers[(worker->id + 1) % program->thread_count];
}

/* Sections. */

static void note_positions(uint32_t positions[]) {
    for (uint32_t i = 0; i < program->thread_count; i++)
        positions[i] = atomic_load(&workers[i].position);
}

static void prepare_call(struct worker *worker, const struct habit *habit, struct call *call) {
    const struct section *section = habit->section;
    const uint32_t key = random_next(worker);
    *call = (struct call){.thread = worker->id, .neighbour = neighbour_of(worker)->id};
    for (uint32_t i = 0; i < section->visit_count; i++) {
        const uint32_t period = section->visits[i].write_period;
        call->visits[i] = (struct visit){
            .lock = locks[section->visits[i].lock],
            .account = accounts[habit->accounts[i]],
            .key = key,
            .steps = random_next(worker) % (section->steps + 1),
            .writes = period != 0 && random_next(worker) % period == 0,
        };
    }
}

/* The checks that need no other thread's log. */
static void check_call(struct worker *worker, const struct habit *habit, const struct call *call) {
    const struct outcome *outcome = &call->outcome;
    const ptrdiff_t number = habit - program->habits;
    uint32_t *newest = &worker->generations[habit->section->visits[0].lock];
    if (outcome->head != outcome->tail || outcome->head == BLOCK_POISON)
        fail("retired: thread %u in habit %td read a retired block", worker->id, number);
    if (outcome->head != 0 && outcome->head < *newest)
        fail("order: thread %u saw block %u after %u", worker->id, outcome->head, *newest);
    if (outcome->head != 0)
        *newest = outcome->head;
    if (outcome->imbalance != 0)
        fail("loan: thread %u in habit %td saw half an update of a local", worker->id, number);

    const uint32_t entries = habit->section->counts_entries && !outcome->refused[0];
    worker->entries += entries;
    if (call->entries != entries || thread_entries != worker->entries)
        fail("entries: thread %u in habit %td lost or repeated a store", worker->id, number);
    worker->given += outcome->given;
    worker->collected += call->collected;
}

static void log_visit(struct record *record, const struct call *call, uint32_t i, uint32_t least) {
    const struct reading *reading = &call->outcome.readings[i];
    const uint32_t account = record->habit->accounts[i];
    record->visits[i].held = true;
    if (record->habit->section->visits[i].body == NULL)
        return;
    record->visits[i].version = reading->version;
    record->visits[i].digest = reading->digest;
    record->visits[i].writes = call->visits[i].writes;
    if (reading->version < least)
        fail("order: a section saw version %u of account %u, but began after %u was written",
             reading->version, account, least);
    if (call->visits[i].writes)
        atomic_store_explicit(&finished[account].version, reading->version + 1,
                              memory_order_release);
    node_retire(reading->unlinked);
}

static inline __attribute__((always_inline)) void run_section(struct worker *worker,
                                                              const struct habit *habit) {
    const struct section *section = habit->section;
    struct history *history = &worker->history;
    struct refusal *refusal = &history->refusals[history->refusal_count];
    struct call call;
    uint32_t least[MAX_VISITS];
    prepare_call(worker, habit, &call);
    for (uint32_t i = 0; i < MAX_VISITS; i++)
        least[i] = atomic_load(&finished[habit->accounts[i]].version);
    if (section->tries)
        note_positions(refusal->before);

    section->run(&call);

    if (call.outcome.refused[0] || call.outcome.refused[1]) {
        note_positions(refusal->after);
        refusal->lock = section->visits[call.outcome.refused[1]].lock;
        history->refusal_count++;
    }
    struct record *record = &history->records[history->record_count++];
    atomic_store_explicit(&worker->position, history->record_count, memory_order_release);
    check_call(worker, habit, &call);
    *record =
        (struct record){.habit = habit, .key = call.visits[0].key, .generation = call.outcome.head};
    for (uint32_t i = 0; i < MAX_VISITS; i++) {
        if (i == section->visit_count || call.outcome.refused[i])
            break;
        log_visit(record, &call, i, least[i]);
    }
}

/* Rounds. */

static void replace_block(struct worker *worker, const struct habit *habit) {
    const uint32_t lock = habit->section->visits[0].lock;
    struct block *old = lock_replace_block(locks[lock], &program->locks[lock]);
    run_section(worker, habit);
    block_retire(old, &program->locks[lock]);
}

/* Inlined, as run_section() is, so that the tally lies in the frame just above the section's. */
static inline __attribute__((always_inline)) void act(struct worker *worker,
                                                      const struct habit *habit) {
    switch (habit->action) {
    case ACTION_SECTION:
        run_section(worker, habit);
        break;
    case ACTION_REPLACE:
        replace_block(worker, habit);
        break;
    case ACTION_TALLY:
        atomic_fetch_add(neighbour_of(worker)->tally, 1);
        worker->tallied++;
        break;
    case ACTION_SIGNAL_PAIR:
        mailbox_send_pair(&neighbour_of(worker)->mailbox);
        break;
    case ACTION_SIGNAL_QUEUE:
        mailbox_send_queued(&neighbour_of(worker)->mailbox);
        break;
    case ACTION_BLOCK:
    case ACTION_UNBLOCK:
        mailbox_set_blocked(&worker->mailbox, habit->action == ACTION_BLOCK);
        break;
    }
}

/* Null if the thread has no habit yet. */
static const struct habit *pick_habit(struct worker *worker, uint32_t round) {
    const uint64_t percent = UINT64_C(100) * round / rounds;
    uint64_t weights = 0;
    const struct habit *picked = NULL;
    for (uint32_t i = 0; i < program->habit_count; i++) {
        const struct habit *habit = &program->habits[i];
        if (((habit->threads >> worker->id) & (kept_habits >> i) & 1U) == 0 ||
            percent < habit->start)
            continue;
        weights += habit->weight;
        if ((random_next(worker) * weights) >> 32U < habit->weight)
            picked = habit;
    }
    return picked;
}

/* Waits for threads that are far behind, so that the threads overlap however they are scheduled.
 * It sleeps rather than yields: on a busy host a yield gives away a whole time slice. */
static void keep_pace(struct worker *worker, uint32_t round) {
    atomic_store(&worker->round, round);
    for (uint32_t i = 0; i < program->thread_count; i++) {
        for (uint32_t spins = 0; atomic_load(&workers[i].round) + LONGEST_LEAD < round; spins++) {
            if (spins < PACE_SPINS)
                __builtin_ia32_pause();
            else
                usleep(1);
        }
    }
}

static __attribute__((noinline)) void run_rounds(struct worker *worker) {
    _Atomic uint32_t tally = 0;
    worker->tally = &tally;
    pthread_barrier_wait(&barrier);
    for (uint32_t round = 0; round < rounds; round++) {
        if (round % PACE_ROUNDS == 0)
            keep_pace(worker, round);
        const struct habit *habit = pick_habit(worker, round);
        if (habit != NULL)
            act(worker, habit);
    }
    pthread_barrier_wait(&barrier);
    const struct worker *adder =
        &workers[(worker->id + program->thread_count - 1) % program->thread_count];
    if (tally != adder->tallied)
        fail("tally: an atomic local of thread %u is %u after %u adds", worker->id, tally,
             adder->tallied);
    worker->tally = NULL;
}

/* Threads. */

/* On a busy host the scheduler would keep threads that wake each other on one core, where they
 * seldom race. A sandbox may refuse this, which only weakens the test. */
static void pin_to_core(uint32_t id) {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return;
    int left = (int)id % CPU_COUNT(&allowed);
    size_t cpu = 0;
    while (!CPU_ISSET(cpu, &allowed) || left-- > 0)
        cpu++;
    CPU_ZERO(&allowed);
    CPU_SET(cpu, &allowed);
    sched_setaffinity(0, sizeof allowed, &allowed);
}

static void make_own_data(uint32_t id, struct room *const rooms[]) {
    for (uint32_t i = 0; i < program->lock_count; i++) {
        const struct lock_spec *spec = &program->locks[i];
        if (spec->place.owner == id)
            lock_init(locks[i] = &rooms[spec->place.storage]->locks[i], spec);
    }
    for (uint32_t i = 0; i < program->account_count; i++) {
        const struct place *place = &program->accounts[i];
        if (place->owner == id)
            account_init(accounts[i] = &rooms[place->storage]->accounts[i], i);
    }
}

static void check_run(void) {
    struct history histories[MAX_THREADS];
    uint32_t given = 0, collected = 0;
    for (uint32_t i = 0; i < program->thread_count; i++) {
        histories[i] = workers[i].history;
        given += workers[i].given;
        collected += workers[i].collected;
    }
    if (given != collected)
        fail("loan: %u adds to other threads' locals came to %u", given, collected);
    history_check_order(program, histories, accounts);
    history_check_refusals(program, histories);
}

static void *work(void *argument) {
    static struct room in_image;
    static _Thread_local struct room in_thread;
    struct room on_stack;
    struct room *const rooms[] = {
        [STORAGE_STATIC] = &in_image,
        [STORAGE_HEAP] = allocate(1, sizeof(struct room)),
        [STORAGE_STACK] = &on_stack,
        [STORAGE_THREAD_LOCAL] = &in_thread,
    };
    struct worker *worker = argument;
    pin_to_core(worker->id);
    make_own_data(worker->id, rooms);
    worker->random = mix(program->seed, worker->id + 1);
    worker->history.records = allocate(rounds, sizeof(struct record));
    worker->history.refusals = allocate(rounds, sizeof(struct refusal));
    mailbox_open(&worker->mailbox, program->starts_blocked);

    run_rounds(worker);

    mailbox_close(&worker->mailbox);
    if (worker->id == 0)
        check_run();
    pthread_barrier_wait(&barrier);
    free(rooms[STORAGE_HEAP]);
    return NULL;
}

static bool read_arguments(int argc, char **argv) {
    if (argc != 3 && argc != 4)
        return false;
    for (size_t i = 0; programs[i] != NULL; i++)
        if (programs[i]->seed == strtoul(argv[1], NULL, 0))
            program = programs[i];
    rounds = (uint32_t)strtoul(argv[2], NULL, 0);
    if (argc == 4)
        kept_habits = strtoull(argv[3], NULL, 0);
    return program != NULL && rounds != 0;
}

int main(int argc, char **argv) {
    if (!read_arguments(argc, argv)) {
        fprintf(stderr, "usage: %s SEED ROUNDS [HABITS], with a seed that it was built from\n",
                argv[0]);
        return EXIT_USAGE;
    }
    const uint32_t count = program->thread_count;
    pthread_t threads[MAX_THREADS];
    for (uint32_t i = 0; i < TABLE_WORDS; i++)
        shared_table[i] = mix(i, program->seed);
    mailboxes_init(program);
    pthread_barrier_init(&barrier, NULL, count);
    for (uint32_t i = 1; i < count; i++) {
        workers[i].id = i;
        if (pthread_create(&threads[i], NULL, work, &workers[i]) != 0)
            fail("thread: pthread_create failed");
    }
    work(&workers[0]);
    for (uint32_t i = 1; i < count; i++)
        pthread_join(threads[i], NULL);
    return EXIT_SUCCESS;
}
