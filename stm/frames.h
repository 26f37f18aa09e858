/* The frames that a section returns from while it holds its lock, as it does behind a lock wrapper.
 * Its later calls overwrite them with no barrier, so a restart has to put them back. Each is saved
 * as the section leaves it, and nothing else is: the frames above are live, and other threads may
 * be using their locals.
 *
 * Others may also have been using the locals of a frame that is left. They no longer are, because:
 *
 *   1. The section is validated first. So the program could have got here under the real lock, and
 *      the frame is dead to every thread that does not wait for that lock.
 *   2. If the section has stored nothing shared, and has replaced no pointer to the frame in its
 *      thread's own memory, it is taken to be dead to those that do wait too.
 *   3. Otherwise those stores may be what tells them so. The section must then keep holders away
 *      until it ends, by staying announced, and readers must notice the frame (stm/ownership.h). */
#pragma once

#include "stm/section.h"

/* What is known of the words that are left. */
enum rise {
    RISE_PLAIN,
    RISE_RETURN,    /* the last was a return address */
    RISE_REGISTERS, /* all are saved registers, as before a tail call, so none is a local */
};

/* Raises the floor to `top`, or aborts the section. */
void frames_leave(struct section *section, uint64_t top, enum rise rise);
