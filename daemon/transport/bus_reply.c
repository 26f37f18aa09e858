#include "daemon/transport/bus_reply.h"

#include "proto/figures.h"
#include "proto/frame.h"
#include "util/stats/labels.h"
#include "util/text.h"

#include <stdarg.h>

/* Remembers the first failure, so that it is checked once. */
struct writer {
    sd_bus_message *message;
    int result;
};

static void put(struct writer *out, const char *types, ...) {
    va_list list;
    va_start(list, types);
    if (out->result >= 0)
        out->result = sd_bus_message_appendv(out->message, types, list);
    va_end(list);
}

static void begin(struct writer *out, char type, const char *contents) {
    if (out->result >= 0)
        out->result = sd_bus_message_open_container(out->message, type, contents);
}

static void end(struct writer *out) {
    if (out->result >= 0)
        out->result = sd_bus_message_close_container(out->message);
}

/* A key whose value is an array. */
static void begin_key(struct writer *out, const char *key, const char *array_type) {
    begin(out, 'e', "sv");
    put(out, "s", key);
    begin(out, 'v', array_type);
    begin(out, 'a', array_type + 1);
}

static void end_key(struct writer *out) {
    end(out);
    end(out);
    end(out);
}

/* A bus disconnects whoever sends it a string that is not UTF-8. */
static char *printable(ProtobufCBinaryData bytes) {
    AUTO_FREE char *raw = allocated(bytes_to_text(bytes));
    return text_printable(raw);
}

static void put_bytes(struct writer *out, const char *key, ProtobufCBinaryData bytes) {
    AUTO_FREE char *text = printable(bytes);
    put(out, "{sv}", key, "s", text);
}

static void put_reasons(struct writer *out, const char *key, const _Atomic uint64_t *counts) {
    begin_key(out, key, "a{st}");
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        if (counts[reason] != 0)
            put(out, "{st}", reason_key(reason), (uint64_t)counts[reason]);
    end_key(out);
}

static void put_counters(struct writer *out, const Sle__Counters *message) {
    _Atomic uint64_t counters[COUNTER_COUNT] = {0};
    counters_from_message(counters, message);
    begin_key(out, "sections", "a{st}");
    for (enum mode mode = 0; mode < MODE_COUNT; mode++)
        put(out, "{st}", mode_name(mode), counters_sections(counters, mode));
    end_key(out);
    put_reasons(out, "aborts", counters + COUNTER_ABORT);
    put_reasons(out, "fallbacks", counters + COUNTER_FALLBACK);
    put(out, "{sv}", "contended", "t", (uint64_t)counters[COUNTER_CONTENDED]);
}

static void put_lock(struct writer *out, const Sle__Lock *lock) {
    begin(out, 'a', "{sv}");
    put(out, "{sv}{sv}{sv}{sv}", "address", "t", lock->address, "kind", "s", kind_key(lock->kind),
        "plan", "s", plan_key(lock->plan), "blacklisted", "b", lock->blacklist != 0);
    put_counters(out, lock->counters);
    end(out);
}

static void put_process(struct writer *out, const Sle__Process *process) {
    begin(out, 'a', "{sv}");
    put(out, "{sv}{sv}", "pid", "u", process->pid, "uid", "u", process->uid);
    put_bytes(out, "program", process->program);
    put(out, "{sv}{sv}{sv}", "off", "b", process->off, "blacklisted", "b", process->blacklisted,
        "unreadable", "b", process->unreadable);
    put(out, "{sv}{sv}{sv}{sv}", "mode", "s", mode_name(process->mode), "safety", "s",
        safety_name(process->safety), "status", "s", status_key(process->status), "translations",
        "t", process->translations);
    put_counters(out, process->counters);
    begin_key(out, "locks", "aa{sv}");
    for (size_t i = 0; i < process->n_locks; i++)
        put_lock(out, process->locks[i]);
    end_key(out);
    end(out);
}

static void put_ended(struct writer *out, const Sle__Ended *ended) {
    begin(out, 'a', "{sv}");
    put(out, "{sv}{sv}{sv}", "uid", "u", ended->uid, "runs", "t", ended->runs, "translations", "t",
        ended->translations);
    put_bytes(out, "program", ended->program);
    put_counters(out, ended->counters);
    end(out);
}

static void put_statistics(struct writer *out, const Sle__Statistics *statistics) {
    begin(out, 'a', "a{sv}");
    for (size_t i = 0; i < statistics->n_processes; i++)
        put_process(out, statistics->processes[i]);
    end(out);
    begin(out, 'a', "a{sv}");
    for (size_t i = 0; i < statistics->n_ended; i++)
        put_ended(out, statistics->ended[i]);
    end(out);
    put(out, "u", statistics->next);
}

static void put_entry(struct writer *out, const Sle__Entry *entry) {
    static const char *const origins[] = {
        [SLE__ENTRY__ORIGIN__COMMAND] = "command",
        [SLE__ENTRY__ORIGIN__POLICY] = "policy",
        [SLE__ENTRY__ORIGIN__PROCESS] = "process",
    };
    static const char *const states[] = {
        [SLE__ENTRY__STATE__STANDING] = "standing",
        [SLE__ENTRY__STATE__QUIESCING] = "quiescing",
        [SLE__ENTRY__STATE__BLACKLISTED] = "blacklisted",
    };
    begin(out, 'a', "{sv}");
    put(out, "{sv}{sv}", "pid", "u", entry->target->pid, "lock", "t", entry->target->lock);
    put_bytes(out, "site", entry->target->site);
    put_bytes(out, "program", entry->target->program);
    put(out, "{sv}{sv}{sv}", "origin", "s", origins[entry->origin], "state", "s",
        states[entry->state], "reason", "s", reason_key(entry->reason));
    put(out, "{sv}{sv}{sv}", "uid", "u", entry->uid, "host", "b", entry->host, "line", "u",
        entry->line);
    put_bytes(out, "file", entry->file);
    end(out);
}

static void put_blacklist(struct writer *out, const Sle__Blacklist *blacklist) {
    begin(out, 'a', "a{sv}");
    for (size_t i = 0; i < blacklist->n_entries; i++)
        put_entry(out, blacklist->entries[i]);
    end(out);
    put(out, "u", blacklist->next);
}

static void put_status(struct writer *out, const Sle__Status *status) {
    begin(out, 'a', "{sv}");
    put_bytes(out, "release", status->release);
    put(out, "{sv}{sv}{sv}{sv}{sv}", "pid", "u", status->pid, "uptime_seconds", "t",
        status->uptime_seconds, "processes", "u", status->processes, "off", "b", status->off,
        "admin", "b", status->admin);
    end(out);
}

static void put_body(struct writer *out, const Sle__Reply *reply) {
    switch (reply->body_case) {
    case SLE__REPLY__BODY_STATUS:
        put_status(out, reply->status);
        break;
    case SLE__REPLY__BODY_STAT:
        put_statistics(out, reply->stat);
        break;
    case SLE__REPLY__BODY_BLACKLIST:
        put_blacklist(out, reply->blacklist);
        break;
    case SLE__REPLY__BODY_CHANGE:
        put(out, "buu", reply->change->changed, reply->change->processes, reply->change->pending);
        break;
    default:
        break;
    }
}

static const char *error_name(Sle__Result result) {
    switch (result) {
    case SLE__RESULT__INVALID:
        return SD_BUS_ERROR_INVALID_ARGS;
    case SLE__RESULT__NOT_FOUND:
        return "org.sle.Sled1.Error.NotFound";
    case SLE__RESULT__DENIED:
        return SD_BUS_ERROR_ACCESS_DENIED;
    case SLE__RESULT__QUOTA:
    case SLE__RESULT__TOO_LARGE:
        return SD_BUS_ERROR_LIMITS_EXCEEDED;
    default:
        return SD_BUS_ERROR_FAILED;
    }
}

void bus_refuse(sd_bus_message *call, Sle__Result result, const char *message) {
    sd_bus_reply_method_errorf(call, error_name(result), "%s", message);
}

void bus_reply(sd_bus_message *call, const Sle__Reply *reply) {
    if (reply->result != SLE__RESULT__OK) {
        AUTO_FREE char *message = printable(reply->message);
        bus_refuse(call, reply->result, message);
        return;
    }
    struct writer out = {0};
    out.result = sd_bus_message_new_method_return(call, &out.message);
    put_body(&out, reply);
    if (out.result >= 0)
        sd_bus_send(NULL, out.message, NULL);
    else
        sd_bus_reply_method_errno(call, out.result, NULL);
    sd_bus_message_unref(out.message);
}
