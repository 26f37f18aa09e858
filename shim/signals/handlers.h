/* Keeps signal handlers out of sections. A signal that arrives during one is sent again with all
 * signals blocked, the section is abandoned, and the handler runs once the thread is back at its
 * lock call. A fault just abandons the section: the program's own code then raises it again. */
#pragma once

#define SIGNAL_STUBS 128
#define SIGNAL_STUB_BYTES 16

#ifndef __ASSEMBLER__
#include "base/syscall.h"
#include "shm/segment.h"

#include <signal.h>

/* Puts the shim in front of every handler, now and from now on. False if that cannot be done.
 * `stop` is called if a later handler cannot be wrapped, and must end elision. */
bool signals_wrap_all(void (*stop)(enum shm_status status));

/* Leaves new handlers alone, and gives faults their default action back. */
void signals_stop_wrapping(void);

/* The program is installing this action, in the kernel's layout, without the C library. */
void signals_note_raw_action(const uint64_t *action);

/* Stand in for sigaction(), and for signal() and its kin. */
int signals_action(int number, const struct sigaction *action, struct sigaction *old);
uint64_t signals_set(int number, uint64_t handler, uint64_t second, uint64_t third, uint32_t which);

/* The handlers in stubs.S, and the function that they call. */
extern const char signal_stubs[SIGNAL_STUBS][SIGNAL_STUB_BYTES] HIDDEN;
void signals_deliver(int number, siginfo_t *info, void *context, uint32_t stub);
#endif
