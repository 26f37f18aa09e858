#include "shim/table.h"

#include "shim/archive.h"
#include "shim/chooser.h"
#include "shim/gate.h"
#include "shim/stats.h"
#include "shim/thread.h"

#include <string.h>

/* Which path a row's record names. */
static struct ballot {
    const struct path *_Atomic path;
    _Atomic uint32_t votes;
} ballots[SHM_LOCKS];

bool table_take(void) {
    enum { TRIES = 256 };
    for (uint32_t i = 0; i < TRIES; i++) {
        if (latch_try(&door.table_busy))
            return true;
        cpu_relax();
    }
    return false;
}

static void adjust_filter(uint32_t slot, int step) {
    atomic_fetch_add(&door.filter[slot], (uint8_t)step);
}

void table_admit_all(bool admit) {
    for (uint32_t slot = 0; slot < DOOR_SLOTS; slot++)
        store_release(&door.filter[slot],
                      (uint8_t)(load_relaxed(&door.filter[slot]) + (admit ? 1 : -1)));
}

static bool retire(uint32_t row, bool lives) {
    struct shm_segment *segment = door.segment;
    if (!chooser_take(row))
        return false;
    const bool quiet = gate_quiesce(row);
    if (quiet) {
        struct shm_record *record = &segment->locks[row].record;
        const uint32_t slots = load_acquire(&segment->header.slots_used);
        for (uint32_t slot = 0; slot < slots; slot++)
            if (chooser_was_used_by(row, slot))
                tally_flush(&segment->tallies[slot][row], record);
        adjust_filter(door_hash(atomic_exchange(&segment->keys[row], 0)), -1);
        archive_keep(record, lives);
    }
    chooser_release(row);
    return quiet;
}

static void give_up(uint64_t lock, bool lives) {
    const uint32_t found = table_find(lock);
    if (found == NO_ROW)
        return;
    /* If the row cannot be retired now, the next lock call must find out from the cookie. */
    gate_disturb(found);
    if (!table_take())
        return;
    const uint32_t row = table_find(lock);
    if (row != NO_ROW)
        retire(row, lives);
    latch_release(&door.table_busy);
}

void table_forget(uint64_t lock) {
    give_up(lock, false);
}

void table_rest(uint64_t lock) {
    give_up(lock, true);
}

/* A free row for the lock, or else one that could be taken over, or NO_ROW. */
static uint32_t find_room(uint64_t lock) {
    const uint32_t first = table_bucket(lock);
    for (uint32_t row = first; row < first + TABLE_WAYS; row++)
        if (load_relaxed(&door.segment->keys[row]) == 0)
            return row;
    const uint64_t now = cpu_ticks();
    for (uint32_t row = first; row < first + TABLE_WAYS; row++)
        if (chooser_is_idle(row, now))
            return row;
    return NO_ROW;
}

static void fill(uint32_t row, const struct call *call, uint64_t site) {
    struct shm_lock *state = &door.segment->locks[row];
    const enum lock_kind kind = op_kind(call->op);
    memset(&state->record, 0, sizeof state->record);
    state->record.address = call->lock;
    state->record.object = stats_place(call->lock);
    state->record.frames[0] = stats_place(site);
    state->record.kind = op_is_openmp(call->op) ? openmp_kind(call->lock, call->op) : kind;
    state->record.instances = 1;
    archive_revive(&state->record);
    store_relaxed(&ballots[row].path, NULL);
    store_relaxed(&ballots[row].votes, 0);

    _Atomic uint64_t *cookie = lock_cookie(call->lock, kind);
    const uint64_t value = cookie != NULL ? cpu_ticks() | 1 : 0;
    store_relaxed(&state->cookie, value);
    if (cookie != NULL)
        store_relaxed(cookie, value);
    threads_share_stack(call->lock, NULL);

    gate_open(row, PLAN_PLAIN, GATE_QUIESCING, REASON_BUSY);

    /* Holders must be able to find the row before any section can pass its gate. */
    adjust_filter(door_hash(call->lock), 1);
    atomic_store(&door.segment->keys[row], call->lock);
    chooser_start(row, call->op);
}

static uint32_t track(const struct call *call, uint64_t site) {
    uint32_t row = table_find(call->lock);
    if (row != NO_ROW && table_row_is_current(row, call->lock, op_kind(call->op)))
        return row;
    row = row != NO_ROW ? row : find_room(call->lock);
    if (row == NO_ROW)
        return NO_ROW;
    const uint64_t tenant = load_relaxed(&door.segment->keys[row]);
    if ((tenant != 0 && !retire(row, tenant != call->lock)) || !chooser_take(row))
        return NO_ROW;
    fill(row, call, site);
    chooser_release(row);
    return row;
}

uint32_t table_track(const struct call *call, uint64_t site, enum reason *reason) {
    /* Asking the kernel about a spinlock is slow, so the last refusals are remembered. */
    static _Atomic uint64_t refused[64];
    _Atomic uint64_t *refusal = &refused[door_hash(call->lock) % LENGTH(refused)];
    const enum lock_kind kind = op_kind(call->op);
    *reason = REASON_UNAVAILABLE;
    if (!load_acquire(&door.open))
        return NO_ROW;
    *reason = REASON_TABLE_FULL;
    if (table_find(call->lock) == NO_ROW && find_room(call->lock) == NO_ROW)
        return NO_ROW;
    if ((kind == KIND_SPINLOCK && load_relaxed(refusal) == call->lock) ||
        !lock_is_private(call->lock, kind)) {
        if (kind == KIND_SPINLOCK)
            store_relaxed(refusal, call->lock);
        *reason = REASON_LOCK_KIND;
        return NO_ROW;
    }
    if (!table_take()) {
        *reason = REASON_BUSY;
        return NO_ROW;
    }
    const uint32_t row = track(call, site);
    latch_release(&door.table_busy);
    return row;
}

const struct path *table_path(uint32_t row) {
    return load_relaxed(&ballots[row].path);
}

void table_describe(uint32_t row, const struct path *path) {
    /* A majority vote among the sampled calls. A lost update only loses a vote. */
    enum { MOST_VOTES = 16 };
    struct ballot *ballot = &ballots[row];
    const uint32_t votes = load_relaxed(&ballot->votes);
    if (load_relaxed(&ballot->path) == path) {
        if (votes < MOST_VOTES)
            store_relaxed(&ballot->votes, votes + 1);
    } else if (votes > 0) {
        store_relaxed(&ballot->votes, votes - 1);
    } else if (path != NULL && latch_try(&door.table_busy)) {
        const struct path *chain[SHM_FRAMES];
        const uint32_t count = path_chain(path, chain);
        for (uint32_t i = 0; i < SHM_FRAMES; i++)
            door.segment->locks[row].record.frames[i] =
                stats_place(i < count ? path_address(chain[i]) : 0);
        store_relaxed(&ballot->path, path);
        latch_release(&door.table_busy);
    }
}
