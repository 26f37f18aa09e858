/* Keeps signal handlers out of sections. A signal that arrives during one is sent again with all
 * signals blocked, the section is abandoned, and the handler runs once the thread is back at its
 * lock call. A fault just abandons the section: the program's own code then raises it again. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Puts the shim in front of every handler, now and from now on. False if that cannot be done. */
bool signals_wrap_all(void);

/* Leaves new handlers alone, and gives faults their default action back. */
void signals_stop_wrapping(void);

/* The program is installing this action, in the kernel's layout, without the C library. */
void signals_note_raw_action(const uint64_t *action);

/* Lets in the signal that was put off. The thread must be idle. */
void signals_release(void);

struct thread;

/* Whether a fault of the calling thread's would reach the shim. The kernel kills a process that
 * faults with the signal blocked or ignored. */
bool signals_catch_faults(struct thread *thread);

/* The calling thread's signal mask may be about to change. */
void signals_doubt_mask(void);
