#include "shim/state/control_word.h"

#include "shim/state/lock_row.h"

#define QUIESCE_TICKS MICROSECONDS(20)

/* Replaces the fields that are all ones in `mask`, and ends any batch
 * of shim/wait/writer_queue.h. */
static void change(uint32_t row, union shm_control mask, union shm_control value) {
    _Atomic uint64_t *word = &row_shared(row)->control;
    union shm_control old = {.word = load_relaxed(word)};
    union shm_control next;
    do {
        next.word = (old.word & ~(mask.word | GATE_SHUT | GATE_DRAINED)) | value.word;
        next.generation++;
    } while (!atomic_compare_exchange_weak(word, &old.word, next.word));
}

bool gate_quiesce(uint32_t row) {
    struct shm_segment *segment = process.segment;
    struct shm_lock *state = &segment->locks[row];
    change(row, (union shm_control){.gate = UINT8_MAX},
           (union shm_control){.gate = GATE_QUIESCING});
    const struct presence_query query = {segment, load_relaxed(&segment->keys[row]),
                                         load_acquire(&state->members), WORDS_ALL, NULL};
    if (!presence_drain(&query, QUIESCE_TICKS))
        return false;
    store_release(&state->members, 0);
    return true;
}

void gate_open(uint32_t row, enum plan plan, enum gate gate, enum reason reason) {
    change(row, (union shm_control){.plan = UINT8_MAX, .gate = UINT8_MAX, .reason = UINT8_MAX},
           (union shm_control){
               .plan = (uint8_t)plan, .gate = (uint8_t)gate, .reason = (uint8_t)reason});
}

void gate_set_checks(uint32_t row, uint32_t set, uint32_t clear) {
    change(row, (union shm_control){.checks = (uint8_t)clear},
           (union shm_control){.checks = (uint8_t)set});
}

void gate_invalidate(uint32_t row) {
    change(row, (union shm_control){0}, (union shm_control){0});
}

void gate_invalidate_all(void) {
    for (uint32_t row = 0; row < SHM_LOCKS; row++)
        if (row_key(row) != 0)
            gate_invalidate(row);
}
