#include "util/stats/report_json.h"

#include "util/stats/figures.h"
#include "util/stats/labels.h"
#include "util/stats/races.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { FORMAT_VERSION = 1 };

/* Takes over the value. Jansson fails only for want of memory, since all strings are printable. */
static void put(json_t *object, const char *key, json_t *value) {
    allocated(json_object_set_new(object, key, value) == 0 ? object : NULL);
}

static json_t *number(uint64_t value) {
    return json_integer(value > INT64_MAX ? INT64_MAX : (json_int_t)value);
}

static json_t *string_or_null(const char *text) {
    return text != NULL ? json_string(text) : json_null();
}

static json_t *reasons_json(const _Atomic uint64_t *by_reason) {
    json_t *object = json_object();
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        if (by_reason[reason] != 0)
            put(object, reason_key(reason), number(by_reason[reason]));
    return object;
}

void report_json_put_counters(json_t *object, const _Atomic uint64_t *counters) {
    json_t *sections = json_object();
    for (enum mode mode = MODE_LOCK; mode < MODE_COUNT; mode++)
        put(sections, mode_name(mode), number(counters_sections(counters, mode)));
    put(object, "sections", sections);
    put(object, "aborts", reasons_json(counters + COUNTER_ABORT));
    put(object, "fallbacks", reasons_json(counters + COUNTER_FALLBACK));
}

static void put_code(json_t *object, const struct lock_names *names) {
    put(object, "function", string_or_null(names->function));
    put(object, "file", string_or_null(names->file));
    put(object, "line", names->line != 0 ? number(names->line) : json_null());
}

static json_t *lock_json(const struct shm_summary *summary, const struct shm_record *record,
                         struct symbols *symbols) {
    struct lock_names names;
    lock_names_init(&names, symbols, summary, record);
    json_t *lock = json_object();
    put(lock, "address", json_sprintf("0x%" PRIx64, record->address));
    put(lock, "kind", json_string(kind_key(record->kind)));
    put(lock, "name", string_or_null(names.object));
    put_code(lock, &names);
    put(lock, "site", string_or_null(names.site));
    put(lock, "plan", json_string(plan_key(record->plan)));
    put(lock, "instances", number(record->instances != 0 ? record->instances : 1));
    put(lock, "blacklist",
        string_or_null(record->blacklist != 0 ? reason_key(record->blacklist - 1) : NULL));
    put(lock, "checked", json_boolean(record->checked != 0));
    put(lock, "contended", number(record->counters[COUNTER_CONTENDED]));
    report_json_put_counters(lock, record->counters);
    lock_names_deinit(&names);
    return lock;
}

static json_t *locks_json(const struct shm_summary *summary, struct symbols *symbols) {
    json_t *locks = json_array();
    for (uint32_t i = 0; i < summary->record_count; i++)
        if (json_array_append_new(locks, lock_json(summary, &summary->records[i], symbols)) != 0)
            return NULL;
    return locks;
}

static json_t *race_json(const struct shm_summary *summary, const struct shm_race *race,
                         struct symbols *symbols) {
    struct race_names names;
    race_names_init(&names, symbols, summary, race);
    json_t *object = json_object();
    put(object, "address", json_sprintf("0x%" PRIx64, race->address));
    put(object, "variable", string_or_null(names.data.object));
    put(object, "lock", json_sprintf("0x%" PRIx64, race->lock));
    put(object, "lock_name", string_or_null(names.lock.object));
    put_code(object, &names.data);
    put(object, "count", number(race->count));
    race_names_deinit(&names);
    return object;
}

static json_t *races_json(const struct shm_summary *summary, struct symbols *symbols) {
    json_t *races = json_array();
    for (uint32_t i = 0; i < races_count(summary); i++)
        if (json_array_append_new(races, race_json(summary, &summary->races[i], symbols)) != 0)
            return NULL;
    return races;
}

json_t *report_json_object(const struct shm_summary *summary, struct symbols *symbols) {
    const struct shm_header *header = &summary->header;
    AUTO_FREE char *program = text_printable(header->program);
    json_t *process = json_object();
    put(process, "version", number(FORMAT_VERSION));
    put(process, "pid", number(header->pid));
    put(process, "program", json_string(program));
    put(process, "mode", json_string(mode_name(header->mode)));
    put(process, "safety", json_string(safety_name(header->safety)));
    put(process, "status", json_string(status_key(header->status)));
    report_json_put_counters(process, header->counters);
    put(process, "translations", number(header->translations));
    put(process, "loaded", number(header->loaded));
    put(process, "code_bytes", number(header->code_bytes));
    put(process, "locks", locks_json(summary, symbols));
    put(process, "races", races_json(summary, symbols));
    return process;
}

char *report_json(const struct shm_summary *summary, struct symbols *symbols) {
    AUTO_FREE struct shm_summary *sorted = allocated(malloc(sizeof *sorted));
    figures_sort(memcpy(sorted, summary, sizeof *sorted));
    json_t *process = report_json_object(sorted, symbols);
    AUTO_FREE char *line = allocated(json_dumps(process, 0));
    json_decref(process);
    return text_format("%s\n", line);
}
