#include "shim/chooser/row_lifetime.h"

#include "shim/chooser/chooser.h"
#include "shim/host/stats.h"
#include "shim/locks/lock_call.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_filter.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/process.h"
#include "shim/state/retired_locks.h"
#include "shim/state/thread_registry.h"

#include <string.h>

/* A row whose chooser is this late may be given to another lock. */
#define IDLE_TICKS MILLISECONDS(100)

static bool retire(uint32_t row, bool lives) {
    struct shm_segment *segment = process.segment;
    if (!row_take(row))
        return false;
    const bool quiet = gate_quiesce(row) && atomic_load(&rows[row].pins) == 0;
    if (quiet) {
        struct shm_record *record = &segment->locks[row].record;
        const uint32_t slots = load_acquire(&segment->header.slots_used);
        for (uint32_t slot = 0; slot < slots; slot++)
            if ((load_relaxed(&rows[row].chooser.users) >> slot % 64 & 1) != 0)
                tally_flush(&threads_tallies(slot)[row], record);
        table_remove(row);
        retired_keep(record, lives);
    }
    row_release(row);
    return quiet;
}

static void give_up(uint64_t lock, bool lives) {
    const uint32_t found = table_find(lock);
    if (found == NO_ROW)
        return;
    /* If the row cannot be retired now, the next lock call must find out from the cookie. */
    gate_invalidate(found);
    if (!table_take())
        return;
    const uint32_t row = table_find(lock);
    if (row != NO_ROW)
        retire(row, lives);
    latch_release(&process.table_busy);
}

void row_forget(uint64_t lock) {
    give_up(lock, false);
}

void rows_forget_within(uint64_t address, uint64_t size) {
    for (uint32_t row = 0; row < SHM_LOCKS; row++) {
        const uint64_t lock = row_key(row);
        if (lock == 0 || lock - address >= size)
            continue;
        /* No lock has this cookie, not even one that has no room for any. */
        atomic_store(&row_shared(row)->cookie, 2);
        row_forget(lock);
    }
}

void row_rest(uint64_t lock) {
    give_up(lock, true);
}

/* A free row for the lock, or else one that could be taken over, or NO_ROW. */
static uint32_t find_room(uint64_t lock) {
    const uint32_t first = table_bucket(lock);
    for (uint32_t row = first; row < first + TABLE_WAYS; row++)
        if (row_key(row) == 0)
            return row;
    const uint64_t now = cpu_ticks();
    for (uint32_t row = first; row < first + TABLE_WAYS; row++)
        if (now > load_relaxed(&rows[row].chooser.deadline) + IDLE_TICKS)
            return row;
    return NO_ROW;
}

static void fill(uint32_t row, const struct call *call, uint64_t site) {
    struct shm_lock *state = row_shared(row);
    const struct lock_type *type = call_type(call);
    memset(&state->record, 0, sizeof state->record);
    state->record.address = call->lock;
    state->record.object = stats_place(call->lock);
    state->record.frames[0] = stats_place(site);
    state->record.kind = type->report_kind != NULL ? type->report_kind(call->lock) : type->kind;
    store_relaxed(&rows[row].type, type);
    state->record.instances = 1;
    retired_revive(&state->record);
    store_relaxed(&rows[row].vote.path, NULL);
    store_relaxed(&rows[row].vote.votes, 0);

    _Atomic uint64_t *cookie = call_cookie(call);
    const uint64_t value = cookie != NULL ? cpu_ticks() | 1 : 0;
    store_relaxed(&state->cookie, value);
    if (cookie != NULL)
        store_relaxed(cookie, value);

    gate_open(row, PLAN_PLAIN, GATE_QUIESCING, REASON_BUSY);

    table_insert(row, call->lock);
    chooser_start(row, call);
}

static uint32_t track(const struct call *call, uint64_t site) {
    uint32_t row = table_find(call->lock);
    if (row != NO_ROW && table_row_is_current(row, call))
        return row;
    row = row != NO_ROW ? row : find_room(call->lock);
    if (row == NO_ROW)
        return NO_ROW;
    const uint64_t tenant = row_key(row);
    if ((tenant != 0 && !retire(row, tenant != call->lock)) || !row_take(row))
        return NO_ROW;
    fill(row, call, site);
    row_release(row);
    return row;
}

uint32_t row_track(const struct call *call, uint64_t site, enum reason *reason) {
    /* Asking the kernel about a lock is slow, so the last refusals are remembered. */
    static _Atomic uint64_t refused[64];
    _Atomic uint64_t *refusal = &refused[lock_hash(call->lock) % LENGTH(refused)];
    const struct lock_type *type = call_type(call);
    *reason = REASON_UNAVAILABLE;
    if (!load_acquire(&process.eliding))
        return NO_ROW;
    *reason = REASON_TABLE_FULL;
    if (table_find(call->lock) == NO_ROW && find_room(call->lock) == NO_ROW)
        return NO_ROW;
    if ((!type->records_sharing && load_relaxed(refusal) == call->lock) ||
        !type->is_private(call->lock)) {
        if (!type->records_sharing)
            store_relaxed(refusal, call->lock);
        *reason = REASON_LOCK_KIND;
        return NO_ROW;
    }
    if (!table_take()) {
        *reason = REASON_BUSY;
        return NO_ROW;
    }
    const uint32_t row = track(call, site);
    latch_release(&process.table_busy);
    return row;
}

const struct path *row_main_path(uint32_t row) {
    return load_relaxed(&rows[row].vote.path);
}

void row_note_path(uint32_t row, const struct path *path) {
    /* A majority vote among the sampled calls. A lost update only loses a vote. */
    enum { MOST_VOTES = 16 };
    struct vote *vote = &rows[row].vote;
    const uint32_t votes = load_relaxed(&vote->votes);
    if (load_relaxed(&vote->path) == path) {
        if (votes < MOST_VOTES)
            store_relaxed(&vote->votes, votes + 1);
    } else if (votes > 0) {
        store_relaxed(&vote->votes, votes - 1);
    } else if (path != NULL && latch_try(&process.table_busy)) {
        const struct path *chain[SHM_FRAMES];
        const uint32_t count = path_chain(path, chain);
        for (uint32_t i = 0; i < SHM_FRAMES; i++)
            row_record(row)->frames[i] = stats_place(i < count ? path_address(chain[i]) : 0);
        store_relaxed(&vote->path, path);
        latch_release(&process.table_busy);
    }
}
