/* The frames that a section returns from while it holds its lock, as it does behind a lock wrapper.
 * Its later calls overwrite them with no barrier, so a restart has to put them back. Each is saved
 * as the section leaves it, and nothing else is: the frames above are live, and other threads may
 * be using their locals.
 *
 * That is sound only if nothing else uses a frame that is left. Shared data may point to a local
 * until the unlock, and an inner lock may be one. So a section leaves only the frames of functions
 * that never take the address of a local (pic/scan/lending.h), and otherwise takes the lock. */
#pragma once

#include "stm/section.h"

/* Aborts the section unless the function with the code at `pc` is known to lend no frame. If
 * nothing is known, it leaves `pc` in section->frames.unknown. */
void frames_vet(struct section *section, uint64_t pc);

/* One thread at a time may call these. */
void frames_note_function(uint64_t pc, bool lends);
void frames_forget_functions(void);

/* Raises the floor to `top`, or aborts the section. `returned` says that the last word below it was
 * a return address. */
void frames_leave(struct section *section, uint64_t top, bool returned);
