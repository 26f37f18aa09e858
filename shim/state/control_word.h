/* A lock's control word, and the quiesce protocol that changes its plan (after Amitabha Roy,
 * "Software lock elision for x86 machine code", section 3.7).
 *
 *   1. A section reads the word, announces itself, and reads it again. It runs only if nothing has
 *      changed, and every change raises the generation.
 *   2. Closing the gate is a full fence. So the closer sees each section that missed the change.
 *   3. Holders drain while the lock has members, and members are cleared only behind a closed gate
 *      once no slot names the lock.
 *
 * So announced sections of two plans never overlap, and a quiesced row can be given away. A
 * sandboxed section may outlive its plan, and finds that out as it commits. */
#pragma once

#include "shim/state/process.h"
#include "stm/presence.h"

/* Two marks of shim/wait/writer_queue.h, in the top of `checks`. They come and go within a
 * generation, and gate_read() hides them, so that no section can pass while the first is set. */
#define GATE_SHUT (UINT64_C(1) << 31)
#define GATE_DRAINED (UINT64_C(1) << 30)

static inline union shm_control gate_read(const struct shm_lock *state) {
    return (union shm_control){.word = load_acquire(&state->control) & ~(GATE_SHUT | GATE_DRAINED)};
}

static inline bool gate_is_shut(const struct shm_lock *state) {
    return (load_acquire(&state->control) & GATE_SHUT) != 0;
}

/* Announces the caller in one word of its slot. Returns false, with the word withdrawn, if the gate
 * is no longer as it was in `control`. The caller must then check the real lock. */
static inline bool gate_pass(struct shm_lock *state, union shm_control control, uint64_t member,
                             struct shm_slot *slot, uint32_t index, uint64_t word) {
    if (unlikely((load_acquire(&state->members) & member) == 0))
        atomic_fetch_or(&state->members, member);
    presence_announce(slot, index, word);
    if (likely(load_acquire(&state->control) == control.word &&
               load_acquire(&process.suspended) == 0))
        return true;
    presence_withdraw(slot, index);
    return false;
}

/* Closes the gate, and returns whether all sections left within a short wait. If not, it stays
 * closed and the caller should try again later. The caller must hold the row's latch. */
bool gate_quiesce(uint32_t row);

/* The gate must have been quiesced. */
void gate_open(uint32_t row, enum plan plan, enum gate gate, enum reason reason);

/* Anyone may call these at any time. */
void gate_set_checks(uint32_t row, uint32_t set, uint32_t clear);
/* These only raise the generation, which voids cached calls. */
void gate_invalidate(uint32_t row);
void gate_invalidate_all(void);
