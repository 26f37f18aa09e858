#include "tests/fastpath/world.h"

#include "shim/locks/glibc_fastpath.h"
#include "shim/state/lock_table.h"
#include "shim/state/thread_registry.h"
#include "stm/presence.h"
#include "tests/fastpath/events.h"
#include "tests/fastpath/setup.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

struct run run;
struct thread *self, *other;

void run_fail(const char *condition) {
    fprintf(stderr, "expected %s\n", condition);
    if (run.state != NULL)
        state_print(stderr, run.state);
    _exit(1);
}

void world_init(void) {
    self = thread_self_checked();
    other = thread_claim();
    REQUIRE(process.eliding && fastpath_tid_offset != 0 && self != NULL && other != NULL);
    other->member = UINT64_C(1) << other->slot % 64;
    locks_init(getpid());
    events_init();
}

static int make_call(enum code_path path) {
    static int (*const sites[])(const struct request *) = {site_direct, site_wrapped,
                                                           site_also_wrapped};
    const struct state *state = run.state;
    const struct timespec deadline = {.tv_nsec = state->twist == TWIST_BAD_DEADLINE ? -1 : 0};
    struct request request = {.function = lock_function(state->lock, state->call),
                              .arguments = {ADDRESS, (uint64_t)&deadline, UINT64_MAX}};
    if (state->call == CALL_CLOCK || state->call == CALL_CLOCK_READ) {
        request.arguments[1] = CLOCK_MONOTONIC;
        request.arguments[2] = (uint64_t)&deadline;
    }
    return stepper_call(sites[state->site], &request, events_begin(path));
}

/* The assembly takes the first free word without looking past it, and the C adds to the word that
 * names the lock already. Either way the thread has two holds. */
static void close_gap(uint64_t *words) {
    if (words[0] == (ADDRESS | PRESENCE_ONE) && words[1] == words[0]) {
        words[0] = 0;
        words[1] += PRESENCE_ONE;
    }
}

static void observe(struct outcome *outcome) {
    outcome->error_number = errno;
    outcome->lock = the_lock;
    REQUIRE(cursor.phase ==
            (run.state->twist == TWIST_EXCLUDED_THREAD ? PHASE_UNKNOWN : PHASE_IDLE));
    outcome->interrupted = cursor.interrupted;
    for (uint32_t i = 0; i < SHM_WORDS; i++) {
        outcome->own_words[i] = cursor.slot->words[i];
        outcome->other_words[i] = other_words()[i];
    }
    memcpy(outcome->reader_holds, reader_holds, sizeof reader_holds);
    if (run.state->twist == TWIST_READS_IT_AFTER_GAP) {
        close_gap(&outcome->own_words[SHM_SECTION_WORDS]);
        close_gap(outcome->reader_holds);
    }
    outcome->has_row = table_find(ADDRESS) != NO_ROW;
    if (!outcome->has_row)
        return;
    const struct shm_tally *tally = &self->tallies[run.row];
    setup_empty_cache();
    outcome->counts_towards_housekeeping = tally->countdown < BATCH;
    outcome->members = row_shared(run.row)->members;
    for (uint32_t i = 0; i < COUNTER_COUNT; i++)
        outcome->counters[i] = tally->counters[i] + row_record(run.row)->counters[i];
}

void world_run(const struct state *state, enum code_path path, struct outcome *outcome) {
    const uint32_t tid_offset = fastpath_tid_offset;
    run = (struct run){.state = state, .outcome = outcome};
    memset(outcome, 0, sizeof *outcome);
    setup_begin();
    if (path == PATH_C) {
        setup_empty_cache();
        fastpath_tid_offset = 0;
    }
    errno = 0;
    outcome->result = make_call(path);
    events_end();
    observe(outcome);
    fastpath_tid_offset = tid_offset;
    setup_end();
}
