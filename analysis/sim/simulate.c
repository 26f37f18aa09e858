#include "analysis/sim/simulate.h"

#include "analysis/sim/schemes/models.h"
#include "analysis/sim/trace/load.h"

#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <stdatomic.h>

enum {
    DEFAULT_TRANSFER_NS = 50,
    SECTIONS_A_CORE = 64, /* a shorter trace is repeated */
    LEAST_SECTIONS = 20000,
    MOST_HOST_THREADS = 16,
};

#define LONGEST_REPLAY (UINT64_C(1) << 49)

struct job {
    const struct model *model;
    uint32_t cores;
    bool finished;
    struct outcome outcome;
};

struct batch {
    const struct trace *trace;
    struct conditions conditions;
    struct job *jobs;
    size_t count;
    _Atomic size_t next;
};

__attribute__((format(printf, 2, 3))) static bool say(char *message, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, SIM_MESSAGE, format, arguments);
    va_end(arguments);
    return false;
}

static bool is_valid_transfer(double nanoseconds) {
    return nanoseconds >= 1 && nanoseconds <= SIM_MAX_TRANSFER_NS;
}

static bool check_request(const struct sim_request *request, char *error) {
    if (request->core_count == 0)
        return say(error, "no core count is given");
    for (size_t i = 0; i < request->core_count; i++)
        if (request->cores[i] < 1 || request->cores[i] > SIM_MAX_CORES)
            return say(error, "cannot simulate %u cores: the count must be from 1 to %d",
                       request->cores[i], SIM_MAX_CORES);
    for (size_t i = 0; i < request->scheme_count; i++)
        if (model_named(request->schemes[i]) == NULL)
            return say(error, "no scheme is called '%.64s'", request->schemes[i]);
    if (request->transfer_ns != 0 && !is_valid_transfer(request->transfer_ns))
        return say(error, "a transfer must take from 1 to %d ns", SIM_MAX_TRANSFER_NS);
    return true;
}

static void choose_transfer(const struct profile *profile, const struct sim_request *request,
                            struct sim_report *report) {
    const bool given = request->transfer_ns != 0;
    const bool measured = is_valid_transfer(profile->transfer_ns);
    report->transfer_ns = given      ? request->transfer_ns
                          : measured ? profile->transfer_ns
                                     : DEFAULT_TRANSFER_NS;
    report->transfer_source = given ? "given" : measured ? "profile" : "default";
}

static void warn(const struct trace *trace, const struct sim_request *request, size_t others,
                 char *warning) {
    uint64_t most = 0;
    for (size_t i = 0; i < request->core_count; i++)
        most = later(most, request->cores[i]);
    if (trace->section_count < SECTIONS_A_CORE * most / 8)
        say(warning,
            "%zu traced sections are too few for %u cores, and conflicts are overstated; record "
            "for longer, or raise SLE_PROFILE_TRACING",
            trace->section_count, (uint32_t)most);
    else if (others != 0)
        say(warning,
            "of the profile's %zu processes with traced sections, only the busiest is replayed",
            others + 1);
}

/* Each scheme and core count is run once, however often it is needed. */
static const struct job *job_for(struct batch *batch, const struct model *model, uint32_t cores) {
    for (size_t i = 0; i < batch->count; i++)
        if (batch->jobs[i].model == model && batch->jobs[i].cores == cores)
            return &batch->jobs[i];
    batch->jobs[batch->count] = (struct job){.model = model, .cores = cores};
    return &batch->jobs[batch->count++];
}

/* Whole repeats, so that every run has the same mix of sections. */
static uint64_t sections_for(const struct trace *trace, uint32_t cores) {
    const uint64_t least = later(LEAST_SECTIONS, (uint64_t)SECTIONS_A_CORE * cores);
    const uint64_t repeats = (least + trace->section_count - 1) / trace->section_count;
    return sooner(repeats, LONGEST_REPLAY / later(trace->total, 1)) * trace->section_count;
}

static void *run_jobs(void *argument) {
    struct batch *batch = argument;
    for (size_t i; (i = atomic_fetch_add(&batch->next, 1)) < batch->count;) {
        struct job *job = &batch->jobs[i];
        struct conditions conditions = batch->conditions;
        conditions.cores = job->cores;
        conditions.sections = sections_for(batch->trace, job->cores);
        job->finished = replay_run(batch->trace, job->model, &conditions, &job->outcome);
    }
    return NULL;
}

static void run_batch(struct batch *batch) {
    cpu_set_t allowed;
    const int cpus = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
    pthread_t helpers[MOST_HOST_THREADS];
    int started = 0;
    while (started + 1 < cpus && started + 1 < MOST_HOST_THREADS &&
           pthread_create(&helpers[started], NULL, run_jobs, batch) == 0)
        started++;
    run_jobs(batch);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
}

static double rate_of(const struct job *job) {
    return (double)job->outcome.sections * (1e9 * TICKS_PER_NS) /
           (double)later(job->outcome.elapsed, 1);
}

static struct sim_result result_of(struct batch *batch, const struct job *job) {
    const struct outcome *outcome = &job->outcome;
    struct sim_result result = {
        .scheme = job->model->about.name,
        .cores = job->cores,
        .speedup = rate_of(job) / rate_of(job_for(batch, model_at(0), job->cores)),
        .scaling = rate_of(job) / rate_of(job_for(batch, model_at(0), 1)),
        .speculative_frac = (double)outcome->speculative / (double)outcome->sections,
        .sections_per_second = rate_of(job),
        .sections = outcome->sections,
    };
    uint64_t attempts = outcome->sections;
    for (size_t i = 0; i < SIM_ABORT_COUNT; i++)
        attempts += result.aborts[i] = outcome->aborts[i];
    result.attempts = (double)attempts / (double)outcome->sections;
    return result;
}

static bool simulate(const struct trace *trace, const struct sim_request *request,
                     struct sim_report *report) {
    const size_t schemes = request->scheme_count != 0 ? request->scheme_count : sim_scheme_count();
    const size_t count = schemes * request->core_count;
    const struct job **asked = ZEROED(const struct job *, count);
    struct batch batch = {
        .trace = trace,
        .conditions = {.transfer = NS(report->transfer_ns), .seed = request->seed},
        .jobs = ZEROED(struct job, count + request->core_count + 1)};
    job_for(&batch, model_at(0), 1);
    for (size_t i = 0; i < count; i++) {
        const size_t scheme = i / request->core_count;
        const uint32_t cores = request->cores[i % request->core_count];
        job_for(&batch, model_at(0), cores);
        asked[i] = job_for(&batch,
                           request->scheme_count != 0 ? model_named(request->schemes[scheme])
                                                      : model_at(scheme),
                           cores);
    }
    run_batch(&batch);

    bool finished = true;
    for (size_t i = 0; finished && i < batch.count; i++)
        finished = batch.jobs[i].finished ||
                   say(report->error, "the model of %s came to a halt on %u cores, which is a bug",
                       batch.jobs[i].model->about.name, batch.jobs[i].cores);
    if (finished) {
        report->results = ZEROED(struct sim_result, count);
        for (; report->count < count; report->count++)
            report->results[report->count] = result_of(&batch, asked[report->count]);
    }
    free(asked);
    free(batch.jobs);
    return finished;
}

bool sim_run(const struct profile *profile, const struct sim_request *request,
             struct sim_report *report) {
    *report = (struct sim_report){0};
    if (!check_request(request, report->error))
        return false;
    struct trace trace;
    size_t others = 0;
    const char *error = trace_load(profile, &trace, &others);
    if (error != NULL)
        return say(report->error, "%s", error);
    choose_transfer(profile, request, report);
    report->traced = trace.section_count;
    warn(&trace, request, others, report->warning);
    const bool finished = simulate(&trace, request, report);
    trace_deinit(&trace);
    return finished;
}

void sim_report_deinit(struct sim_report *report) {
    free(report->results);
    *report = (struct sim_report){0};
}
