/* Each core takes the next run of sections from the trace when it has finished its last. Runs keep
 * a thread's neighbouring sections on one core, and the trace's order keeps the
 * program's phases. */
#include "analysis/sim/replay/replay.h"

#include "shm/segment.h"

enum {
    LONGEST_RUN = 32,
    TRIAL_SECTIONS = 4096,
    TRIAL_SECTIONS_A_CORE = 64,
    LOCK_LINES = 2 * MOST_LOCKS, /* that a transaction marks for its locks */
};

static void run_section(struct worker *worker, const struct traced *section) {
    struct replay *replay = worker->replay;
    const struct trace *trace = replay->trace;
    for (uint32_t i = 0; i < section->touch_count; i++)
        __builtin_prefetch(&replay->lines[trace->touches[section->first_touch + i].line].line);
    for (uint32_t i = 0; i < section->lock_count; i++) {
        const struct lock_call call = trace->lock_calls[section->first_lock_call + i];
        const bool own = call.lock == OWN_LOCK;
        struct row *row = &replay->rows[own ? trace->lock_count + worker->core->id : call.lock];
        row->elidable |= !section->blocked || (!own && trace->locks[call.lock].elidable);
        row->untracked = !own && call.lock >= SHM_LOCKS;
        row->elidable &= !row->untracked;
        row->has_readers |= call.kind == LOCK_AS_READ || (!own && trace->locks[call.lock].read);
        row->users |= core_bit(worker->core);
        worker->rows[i] = row;
        worker->kinds[i] = call.kind;
    }
    worker->section = section;
    core_work(worker->core, section->outside);
    replay->outcome.speculative += replay->model->section(worker, section);
    replay->outcome.sections++;
    observe(worker, EVENT_FINISH, NULL);
}

static void run_core(struct core *core, void *argument) {
    struct replay *replay = argument;
    const struct trace *trace = replay->trace;
    for (core_sync(core, 0); replay->dealt < replay->wanted; core_sync(core, 0)) {
        /* Runs shrink towards the end, so that the cores finish together. */
        const uint64_t share = (replay->wanted - replay->dealt) / (2 * replay->machine.count);
        const uint64_t first = replay->dealt;
        const uint64_t end = replay->dealt += later(sooner(share, LONGEST_RUN), 1);
        for (uint64_t i = first; i < end; i++)
            run_section(&replay->workers[core->id], &trace->sections[i % trace->section_count]);
    }
    /* The mean, because one long section at the end would leave all the other cores idle. */
    replay->outcome.elapsed += (core->now + replay->machine.count - 1) / replay->machine.count;
}

static bool run_plan(const struct trace *trace, const struct model *model,
                     const struct conditions *conditions, struct outcome *outcome) {
    struct replay *replay = allocated(calloc(1, sizeof *replay));
    machine_init(&replay->machine, conditions->cores, conditions->transfer, conditions->seed);
    replay->trace = trace;
    replay->model = model;
    replay->observer = conditions->observer;
    replay->wanted = conditions->sections;
    replay->lines = ZEROED(struct data_line, trace->line_count);
    replay->row_count = trace->lock_count + conditions->cores;
    replay->rows = ZEROED(struct row, replay->row_count);
    for (uint32_t i = 0; i < conditions->cores; i++) {
        struct core *core = &replay->machine.cores[i];
        core->marked = ZEROED(struct line *, trace->most_touches + LOCK_LINES + conditions->cores);
        replay->workers[i] =
            (struct worker){.core = core,
                            .replay = replay,
                            .predictors = ZEROED(struct predictor, trace->path_count),
                            .seen = ZEROED(uint32_t, trace->most_touches)};
    }

    const bool finished = machine_run(&replay->machine, run_core, replay);
    *outcome = replay->outcome;

    for (uint32_t i = 0; i < conditions->cores; i++) {
        free(replay->machine.cores[i].marked);
        free(replay->workers[i].predictors);
        free(replay->workers[i].seen);
    }
    free(replay->extra);
    free(replay->rows);
    free(replay->lines);
    free(replay);
    return finished;
}

/* Picks the fastest way to take the real lock, as the library does: backing off is unfair, so it
 * must be a fifth faster to win. */
static enum plan choose_plan(const struct trace *trace, struct model model,
                             struct conditions conditions) {
    conditions.sections =
        later(TRIAL_SECTIONS + TRIAL_SECTIONS_A_CORE * conditions.cores, conditions.sections / 32);
    conditions.observer = NULL;
    enum plan best = PLAN_PLAIN;
    ticks least = NEVER;
    for (model.plan = PLAN_PLAIN; model.plan <= PLAN_BACKOFF; model.plan++) {
        struct outcome trial;
        if (!run_plan(trace, &model, &conditions, &trial))
            return model.plan;
        const ticks handicap = model.plan == PLAN_BACKOFF ? trial.elapsed / 5 : 0;
        if (trial.elapsed + handicap < least) {
            least = trial.elapsed;
            best = model.plan;
        }
    }
    return best;
}

bool replay_run(const struct trace *trace, const struct model *model,
                const struct conditions *conditions, struct outcome *outcome) {
    struct model chosen = *model;
    if (model->chooses)
        chosen.plan = choose_plan(trace, *model, *conditions);
    return run_plan(trace, &chosen, conditions, outcome);
}
