/* A fault signal that the program has blocked can still reach a thread, since the shim keeps it
 * open (shim/section/signal_mask.h). This gives it the effect that the kernel would have. */
#pragma once

#include "base/syscall.h"

#include <signal.h>

/* The handler for such a signal. A real fault kills the process. Any other goes back to the kernel
 * and stays pending, until some thread unblocks it or waits for it. */
void blocked_fault_handle(int number, siginfo_t *info, void *context);

/* Stands in for kill(), sigqueue() and pthread_sigqueue(). */
int blocked_fault_watch_send(uint64_t target, int number, uint64_t value, uint64_t unused,
                             uint32_t which);
