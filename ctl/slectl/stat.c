#include "ctl/slectl/stat.h"

#include "ctl/slectl/command.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/request.h"
#include "ctl/slectl/table.h"
#include "proto/figures.h"
#include "util/stats/report_json.h"

#include <stdlib.h>
#include <time.h>

enum { LOCKS_IN_OVERVIEW = 3 };

static void snapshot_deinit(struct snapshot *snapshot) {
    for (size_t i = 0; i < snapshot->page_count; i++)
        reply_free(&snapshot->pages[i]);
    free(snapshot->pages);
    free(snapshot->processes);
    *snapshot = (struct snapshot){0};
}

static void snapshot_add(struct snapshot *snapshot, Sle__Reply *page) {
    snapshot->pages =
        allocated(reallocarray(snapshot->pages, snapshot->page_count + 1, sizeof(void *)));
    snapshot->pages[snapshot->page_count++] = page;
    snapshot->last = page->stat;
    snapshot->processes = allocated(
        reallocarray(snapshot->processes, snapshot->process_count + page->stat->n_processes + 1,
                     sizeof(void *)));
    for (size_t i = 0; i < page->stat->n_processes; i++)
        snapshot->processes[snapshot->process_count++] = page->stat->processes[i];
}

/* Fills an empty snapshot, or complains and leaves it empty. */
static bool snapshot_take(struct snapshot *snapshot, const struct arguments *arguments) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    snapshot->seconds = (double)now.tv_sec + (double)now.tv_nsec / 1e9;
    Sle__Stat stat = SLE__STAT__INIT;
    stat.pid = arguments->pid;
    stat.max_locks = arguments->json || arguments->pid != 0 ? 0 : LOCKS_IN_OVERVIEW;
    do {
        Sle__Reply *page = request_send(REQUEST(STAT, stat, &stat), SLE__REPLY__BODY_STAT);
        if (page == NULL) {
            snapshot_deinit(snapshot);
            return false;
        }
        snapshot_add(snapshot, page);
        stat.from = page->stat->next;
    } while (stat.from != 0);
    return true;
}

static json_t *ended_json(const Sle__Ended *ended) {
    _Atomic uint64_t counters[COUNTER_COUNT];
    counters_from_message(counters, ended->counters);
    json_t *object = json_object();
    document_put(object, "program", document_bytes(ended->program));
    document_put(object, "uid", document_number(ended->uid));
    document_put(object, "runs", document_number(ended->runs));
    report_json_put_counters(object, counters);
    document_put(object, "translations", document_number(ended->translations));
    return object;
}

static void print_json(const struct snapshot *snapshot, struct symbols *symbols) {
    AUTO_FREE struct shm_summary *summary = allocated(calloc(1, sizeof *summary));
    json_t *document = document_new();
    json_t *processes = document_put(document, "processes", json_array());
    for (size_t i = 0; i < snapshot->process_count; i++) {
        const Sle__Process *process = snapshot->processes[i];
        summary_from_message(summary, process);
        json_t *object = document_append(processes, report_json_object(summary, symbols));
        document_put(object, "uid", document_number(process->uid));
        document_put(object, "off", json_boolean(process->off));
        document_put(object, "blacklisted", json_boolean(process->blacklisted));
        document_put(object, "unreadable", json_boolean(process->unreadable));
    }
    json_t *ended = document_put(document, "ended", json_array());
    for (size_t i = 0; i < snapshot->last->n_ended; i++)
        document_append(ended, ended_json(snapshot->last->ended[i]));
    document_print(document);
}

static void pause_for(double seconds) {
    struct timespec span = {.tv_sec = (time_t)seconds};
    span.tv_nsec = (long)((seconds - (double)span.tv_sec) * 1e9);
    nanosleep(&span, NULL);
}

int command_stat(const struct arguments *arguments) {
    struct symbols *symbols = symbols_new();
    struct snapshot now = {0}, before = {0};
    int status = EXIT_FAILURE;
    for (uint64_t round = 1; snapshot_take(&now, arguments); round++) {
        if (arguments->json) {
            print_json(&now, symbols);
        } else {
            if (arguments->watch && output_is_terminal())
                fputs("\033[H\033[2J", stdout); /* home, and clear */
            else if (round > 1)
                putchar('\n');
            stat_print_tables(&now, arguments->watch ? &before : NULL, symbols);
        }
        snapshot_deinit(&before);
        before = now;
        now = (struct snapshot){0};
        if (!arguments->watch || round == arguments->count || fflush(stdout) != 0) {
            status = EXIT_SUCCESS;
            break;
        }
        pause_for(arguments->interval);
    }
    snapshot_deinit(&before);
    symbols_free(symbols);
    return status;
}
