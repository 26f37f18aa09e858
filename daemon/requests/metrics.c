#include "daemon/requests/metrics.h"

#include "daemon/requests/metrics_text.h"
#include "daemon/state/blacklist.h"
#include "daemon/state/totals.h"
#include "daemon/support/http.h"
#include "daemon/support/log.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

enum { PROGRAMS_MAX = 32 };

struct metrics {
    struct program_figures programs[PROGRAMS_MAX]; /* of processes that have ended */
    size_t program_count;

    struct http *http;
    char *address; /* of the listener, or null */
    struct call scrape;
    Sle__Request request;
    bool scraping;
};

/* One request. It reads one segment in each job, so that many processes hold nobody up. */
struct collection {
    struct call *call;
    struct job job;
    uint32_t next_pid;
    struct metrics_view view;
};

static bool is_named(const struct program_figures *row, const struct process *process) {
    return strcmp(row->name, process->program) == 0 ||
           strcmp(row->name, path_base(process->program)) == 0;
}

void metrics_keep_process(const struct process *process) {
    struct metrics *metrics = process->account->sled->metrics;
    for (size_t i = 0; i < metrics->program_count; i++)
        if (is_named(&metrics->programs[i], process))
            totals_merge(&metrics->programs[i].totals, &process->seen);
}

static void add_running(struct program_figures *row, const struct sled *sled) {
    for (size_t i = 0; i < sled->process_count; i++) {
        if (is_named(row, sled->processes[i])) {
            totals_merge(&row->totals, &sled->processes[i]->seen);
            row->processes += !sled->processes[i]->ended;
        }
    }
}

static void answer(struct call *call, struct metrics_view view) {
    const struct sled *sled = call->sled;
    struct program_figures programs[PROGRAMS_MAX];
    if (call->peer.admin) {
        view.sled = sled;
        view.totals = sled->departed;
        view.programs = memcpy(programs, sled->metrics->programs, sizeof programs);
        view.program_count = sled->metrics->program_count;
        for (size_t i = 0; i < view.program_count; i++)
            add_running(&programs[i], sled);
    }
    const struct account *account;
    TAILQ_FOREACH (account, &sled->accounts, link)
        if (peer_may_see(&call->peer, account->uid))
            totals_merge(&view.totals, &account->totals);
    const struct entry *entry;
    TAILQ_FOREACH (entry, &sled->entries, link)
        view.entries += (entry->kind == ENTRY_RULE || entry->kind == ENTRY_LOCK) &&
                        entry_is_visible(entry, &call->peer);
    view.off = blacklist_says_all_off(sled, call->peer.uid);

    AUTO_FREE char *text = metrics_text(&view);
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_METRICS;
    reply.metrics = bytes_of(text);
    call_reply(call, &reply, -1);
}

static void collect_next(void *context) {
    struct collection *collection = context;
    struct call *call = collection->call;
    const struct sled *sled = call->sled;
    for (size_t i = processes_seek(sled, collection->next_pid); i < sled->process_count; i++) {
        if (!process_is_visible(sled->processes[i], &call->peer))
            continue;
        const struct snapshot *snapshot = process_read(sled->processes[i]);
        if (snapshot != NULL)
            collection->view.processes[snapshot->summary.header.status]++;
        else
            collection->view.unreadable++;
        collection->next_pid = sled->processes[i]->pid + 1;
        queue_add(&call->account->queue, &collection->job, false);
        return;
    }
    answer(call, collection->view);
    free(collection);
}

void serve_metrics(struct call *call) {
    struct collection *collection = allocated(malloc(sizeof *collection));
    *collection =
        (struct collection){.call = call, .job = {.run = collect_next, .context = collection}};
    collect_next(collection);
}

static void finish_scrape(struct call *call, const Sle__Reply *reply, int descriptor) {
    (void)descriptor;
    struct metrics *metrics = call->context;
    metrics->scraping = false;
    if (metrics->http != NULL)
        http_deliver(metrics->http,
                     reply->result == SLE__RESULT__OK ? bytes_to_text(reply->metrics) : NULL);
}

/* Scrapers share an account that is no user's, and with it one user's share of time. */
static void start_scrape(void *context) {
    struct sled *sled = context;
    struct metrics *metrics = sled->metrics;
    if (metrics->scraping)
        return;
    metrics->scraping = true;
    metrics->scrape = (struct call){
        .sled = sled,
        .peer = {.uid = EVERY_USER, .admin = true},
        .request = &metrics->request,
        .socket = -1,
        .descriptor = -1,
        .finish = finish_scrape,
        .context = metrics,
    };
    call_start(&metrics->scrape);
}

void metrics_stop(struct sled *sled) {
    http_free(sled->metrics->http);
    free(sled->metrics->address);
    sled->metrics->http = NULL;
    sled->metrics->address = NULL;
}

static void configure_listener(struct sled *sled) {
    struct metrics *metrics = sled->metrics;
    const struct tunable *wanted = &sled->policy.tunables[TUNABLE_METRICS_LISTEN];
    if (metrics->address != NULL && strcmp(metrics->address, wanted->text) == 0)
        return;
    metrics_stop(sled);
    if (wanted->number == 0)
        return;
    metrics->http = http_new(&sled->loop, wanted->text, start_scrape, sled);
    if (metrics->http == NULL) {
        log_line(LOG_ERR, "cannot serve metrics on %s: %m; free the port and reload", wanted->text);
        return;
    }
    metrics->address = text_copy(wanted->text);
    log_line(LOG_INFO, "serving http://%s/metrics", wanted->text);
}

static struct program_figures *find_program(struct program_figures *rows, size_t count,
                                            const char *name) {
    for (size_t i = 0; i < count; i++)
        if (strcmp(rows[i].name, name) == 0)
            return &rows[i];
    return NULL;
}

/* A name that stays in the list keeps its figures. */
static void name_programs(struct metrics *metrics, const char *list) {
    struct program_figures rows[PROGRAMS_MAX] = {0};
    size_t count = 0;
    AUTO_FREE char *names = text_copy(list);
    for (char *rest = names, *name; (name = strsep(&rest, " \t,")) != NULL;) {
        if (*name == '\0' || find_program(rows, count, name) != NULL)
            continue;
        if (count == PROGRAMS_MAX) {
            log_line(LOG_WARNING, "only the first %d metrics_programs count", PROGRAMS_MAX);
            break;
        }
        const struct program_figures *old =
            find_program(metrics->programs, metrics->program_count, name);
        if (old != NULL)
            rows[count] = *old;
        rows[count++].name = text_copy(name);
    }
    for (size_t i = 0; i < metrics->program_count; i++)
        free(metrics->programs[i].name);
    memcpy(metrics->programs, rows, sizeof rows);
    metrics->program_count = count;
}

void metrics_configure(struct sled *sled) {
    name_programs(sled->metrics, sled->policy.tunables[TUNABLE_METRICS_PROGRAMS].text);
    configure_listener(sled);
}

void metrics_open(struct sled *sled) {
    struct metrics *metrics = sled->metrics = allocated(calloc(1, sizeof *metrics));
    sle__request__init(&metrics->request);
    metrics->request.version = PROTOCOL_VERSION;
    metrics->request.body_case = SLE__REQUEST__BODY_METRICS;
    metrics_configure(sled);
}

void metrics_close(struct sled *sled) {
    metrics_stop(sled);
    name_programs(sled->metrics, "");
    free(sled->metrics);
    sled->metrics = NULL;
}
