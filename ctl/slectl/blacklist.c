/* slectl blacklist list. The table is drawn from the JSON, so the two always agree. */
#include "ctl/slectl/command.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/request.h"
#include "ctl/slectl/table.h"
#include "proto/figures.h"
#include "util/symbols/symbols.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const char *kind_of(const Sle__Target *target) {
    if (target->pid != 0)
        return "lock";
    return target->site.len != 0 ? "site" : "program";
}

static const char *origin_name(Sle__Entry__Origin origin) {
    if (origin == SLE__ENTRY__ORIGIN__COMMAND)
        return "command";
    return origin == SLE__ENTRY__ORIGIN__POLICY ? "policy" : "process";
}

static const char *state_name(Sle__Entry__State state) {
    if (state == SLE__ENTRY__STATE__QUIESCING)
        return "quiescing";
    return state == SLE__ENTRY__STATE__BLACKLISTED ? "blacklisted" : "standing";
}

static json_t *number_or_null(uint64_t value) {
    return value != 0 ? document_number(value) : json_null();
}

static void put_names(json_t *object, const Sle__Process *process, struct shm_summary *summary,
                      struct symbols *symbols) {
    struct lock_names names = {0};
    if (process != NULL && process->n_locks != 0) {
        summary_from_message(summary, process);
        lock_names_init(&names, symbols, summary, &summary->records[0]);
    }
    document_put(object, "name", document_text(names.object));
    document_put(object, "function", document_text(names.function));
    document_put(object, "file", document_text(names.file));
    document_put(object, "line", number_or_null(names.line));
    lock_names_deinit(&names);
}

static json_t *entry_json(const Sle__Entry *entry, struct shm_summary *summary,
                          struct symbols *symbols) {
    const Sle__Target *target = entry->target;
    const bool has_own_program = target->program.len != 0 || entry->process == NULL;
    json_t *object = json_object();
    document_put(object, "kind", json_string(kind_of(target)));
    document_put(object, "pid", number_or_null(target->pid));
    document_put(object, "lock",
                 target->pid != 0 ? json_sprintf("0x%" PRIx64, target->lock) : json_null());
    document_put(object, "site", document_bytes(target->site));
    document_put(object, "program",
                 document_bytes(has_own_program ? target->program : entry->process->program));
    document_put(object, "state", json_string(state_name(entry->state)));
    document_put(object, "reason",
                 json_string(entry->reason < REASON_COUNT ? reason_key(entry->reason) : "unknown"));
    document_put(object, "origin", json_string(origin_name(entry->origin)));
    document_put(object, "uid", document_number(entry->uid));
    document_put(object, "host", json_boolean(entry->host));
    document_put(object, "policy_file", document_bytes(entry->file));
    document_put(object, "policy_line", number_or_null(entry->line));
    put_names(object, entry->process, summary, symbols);
    return object;
}

static bool gather(json_t *entries, uint32_t pid, struct symbols *symbols) {
    AUTO_FREE struct shm_summary *summary = allocated(calloc(1, sizeof *summary));
    Sle__Page page = SLE__PAGE__INIT;
    do {
        AUTO_REPLY Sle__Reply *reply = request_send(REQUEST(BLACKLIST_LIST, blacklist_list, &page),
                                                    SLE__REPLY__BODY_BLACKLIST);
        if (reply == NULL)
            return false;
        for (size_t i = 0; i < reply->blacklist->n_entries; i++) {
            const Sle__Entry *entry = reply->blacklist->entries[i];
            if (entry->target != NULL && (pid == 0 || entry->target->pid == pid))
                document_append(entries, entry_json(entry, summary, symbols));
        }
        page.from = reply->blacklist->next;
    } while (page.from != 0);
    return true;
}

static void add_row(struct table *table, const json_t *entry) {
    const char *lock = document_get_text(entry, "lock");
    const char *program = document_get_text(entry, "program");
    const char *state = document_get_text(entry, "state");
    const char *policy_file = document_get_text(entry, "policy_file");
    const char *file = document_get_text(entry, "file");

    table_text(table, document_get_text(entry, "kind"));
    if (lock != NULL)
        table_format(table, "%" PRIu64, document_get_number(entry, "pid"));
    else
        table_text(table, NULL);
    table_text(table, lock != NULL ? lock : document_get_text(entry, "site"));
    table_text(table, program != NULL || lock != NULL ? program : "*");
    table_text(table, state);
    table_tint(table, strcmp(state, "quiescing") == 0 ? TINT_WARNING : TINT_NONE);
    table_text(table, document_get_text(entry, "reason"));
    if (json_is_true(json_object_get(entry, "host")))
        table_text(table, "all");
    else
        table_user(table, (unsigned)document_get_number(entry, "uid"));
    table_source(table, policy_file != NULL ? policy_file : document_get_text(entry, "origin"),
                 (unsigned)document_get_number(entry, "policy_line"));
    table_name(table, document_get_text(entry, "function"));
    table_source(table, file != NULL ? path_base(file) : NULL,
                 (unsigned)document_get_number(entry, "line"));
}

static void print_table(const json_t *entries) {
    if (json_array_size(entries) == 0)
        puts("The blacklist is empty.");
    struct table table;
    table_init(&table, "KIND >PID TARGET PROGRAM STATE REASON USER FROM FUNCTION SOURCE");
    for (size_t i = 0; i < json_array_size(entries); i++)
        add_row(&table, json_array_get(entries, i));
    table_finish(&table, false);
}

int command_blacklist_list(const struct arguments *arguments) {
    json_auto_t *document = document_new();
    json_t *entries = document_put(document, "entries", json_array());
    struct symbols *symbols = symbols_new();
    const bool is_whole = gather(entries, arguments->pid, symbols);
    symbols_free(symbols);
    if (!is_whole)
        return EXIT_FAILURE;
    if (arguments->json)
        document_print(json_incref(document));
    else
        print_table(entries);
    return EXIT_SUCCESS;
}
