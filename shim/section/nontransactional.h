/* Non-transactional blocks: a section leaves its translated code, runs a block natively, and goes
 * back in. (After Sean Lie, "Hardware Support for Unbounded Transactional Memory", section 4.7.)
 *
 * The block shares a frame with the code around it, and the compiler moves values between the two
 * as it likes. So that frame stays the section's:
 *
 *   1. What lies below the floor needs nothing, since a restart saves it whole or discards it.
 *   2. The rest is made to hold what the section sees there, for as long as the block runs.
 *   3. Then it is put back, and each word that the block changed is stored through the barrier.
 *
 * Others could see the frame during 2, so a thread whose stack is shared takes the real lock. */
#pragma once

#include "pic/pic.h"

/* The section is about to abort, perhaps from the middle of a block. */
void nontransactional_cancel(void);

/* For a lock call that native code makes while the thread is in PHASE_RUNNING. It would wait for
 * ever for one of the section's own locks, so that aborts the section. */
void nontransactional_check_lock(uint64_t lock);

/* For exports.S: a hook at the start of a block, and the two ends as native code calls them. If the
 * last returns any `code`, the section goes on there. `slot` holds the call's return address. */
void nontransactional_start(uint64_t frame, uint64_t first, uint64_t second, uint32_t argument);
void nontransactional_deepen(void);
struct resume nontransactional_finish(const uint64_t *slot);
