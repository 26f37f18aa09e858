#include "analysis/sim/schemes/presence.h"

bool presence_is_inside(const struct worker *other, const struct row *row, bool reading) {
    for (uint32_t i = 0; i < MOST_LOCKS; i++)
        if (other->named[i] == row)
            return !reading || other->kinds[i] != LOCK_AS_READ;
    return false;
}

bool presence_scan(struct worker *worker, uint32_t index, ticks deadline) {
    struct core *core = worker->core;
    struct replay *replay = worker->replay;
    const struct row *row = worker->rows[index];
    const bool reading = worker->kinds[index] == LOCK_AS_READ;
    const uint64_t members = row->members;
    ticks done = core->now;
    for (uint32_t i = 0; members != 0 && i < replay->machine.count; i++) {
        struct worker *other = &replay->workers[i];
        if ((members & core_bit(other->core)) == 0)
            continue;
        core->now += COST_SCAN;
        if (other == worker)
            continue;
        if (!presence_is_inside(other, row, reading)) {
            done = later(done, cell_prefetch(core, &other->slot));
            continue;
        }
        cell_read(core, &other->slot);
        while (presence_is_inside(other, row, reading))
            if (!cell_watch(core, &other->slot, deadline))
                return false;
    }
    core->now = later(core->now, done);
    return true;
}
