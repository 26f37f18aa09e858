#include "tests/fastpath/section_start.h"

#include "shim/state/call_cache.h"
#include "stm/presence.h"

#include <string.h>

#define SPOIL(field) memset(&(field), 0x5a, sizeof(field))

static uint64_t last_serial;

void section_start_spoil(void) {
    struct section *section = &self->section;
    struct attempt *attempt = &self->attempt;
    last_serial = self->serial;
    SPOIL(section->checkpoint);
    SPOIL(cursor.float_saved);
    SPOIL(cursor.quick);
    SPOIL(cursor.floor);
    SPOIL(cursor.log);
    SPOIL(cursor.log_limit);
    SPOIL(cursor.lock_size);
    SPOIL(attempt->locks);
    SPOIL(attempt->lock_count);
    SPOIL(attempt->open_count);
    SPOIL(attempt->row);
    SPOIL(attempt->counter);
    attempt->path = NULL;
    attempt->engine = NULL;
    SPOIL(attempt->tries);
    attempt->checked = !attempt->checked;
    section->may_write = !section->may_write;
    cursor.stores_inline = !cursor.stores_inline;
    if (!plan_sandboxes(run.state->plan))
        SPOIL(cursor.marks);
}

static void record_attempt(struct outcome *outcome) {
    const struct attempt *attempt = &self->attempt;
    union shm_control control = attempt->control;
    control.generation -= ((union shm_control){process.segment->locks[run.row].control}).generation;
    const uint64_t values[] = {
        attempt->locks[0].call.lock,
        attempt->locks[0].call.op,
        attempt->locks[0].depth,
        attempt->lock_count,
        attempt->open_count,
        attempt->row,
        (uint64_t)attempt->counter,
        (uint64_t)attempt->path,
        control.word,
        (uint64_t)attempt->engine,
        attempt->tries,
        attempt->checked,
    };
    _Static_assert(sizeof values == sizeof outcome->attempt, "it has room for each");
    memcpy(outcome->attempt, values, sizeof values);
}

bool section_start_record(const greg_t *registers) {
    const struct section *section = &self->section;
    struct outcome *outcome = run.outcome;
    if (cursor.phase != PHASE_RUNNING)
        return false;
    call_cache_fill_attempt(self);
    record_attempt(outcome);
    /* The assembly may draw a serial and then leave the call to the C, which draws another. */
    const uint64_t word = cursor.slot->words[0], serial = word - presence_lock(word);
    outcome->announced = presence_lock(word);
    outcome->has_serial = serial != 0;
    outcome->has_new_serial = serial == self->serial && serial != last_serial;
    outcome->translated_pc = (uint64_t)registers[REG_RIP];
    outcome->checkpoint = section->checkpoint;
    outcome->floor = cursor.floor;
    outcome->private_top = cursor.private_top;
    /* The C learns about wrappers, for which it gives up the quick exit as one returns. */
    outcome->quick = run.state->site == SITE_DIRECT ? cursor.quick : 0;
    outcome->float_saved = cursor.float_saved;
    outcome->marks = cursor.marks != NULL;
    outcome->logged = section->logged;
    outcome->sandboxed = section->sandboxed;
    if (!section->logged) {
        outcome->log = cursor.log - section->undo;
        return true;
    }
    outcome->log = cursor.log - section->reads;
    outcome->log_limit = cursor.log_limit - section->reads;
    outcome->lock_size = cursor.lock_size;
    outcome->may_write = section->may_write;
    outcome->stores_inline = cursor.stores_inline;
    return true;
}
