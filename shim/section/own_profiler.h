/* Detects a sampling profiler of the program's own. A postponed signal shows its handler a lock
 * call and not the code that was running, so locks stay real while samples keep coming.
 *
 * Every SIGPROF is a sample. So is any other signal from a timer or a performance counter, if it
 * comes several times a second and its handler looks at the interrupted code. */
#pragma once

#include "shim/state/process.h"
#include "shim/state/thread.h"

void own_profiler_init(void);

/* Called for each signal that is not a fault. Safe in a signal handler. */
void own_profiler_note_signal(int number, int code, signal_handler *handler, bool has_context);

/* The slow part of the next. */
bool own_profiler_confirm(const struct thread *thread);

/* Whether the caller's lock call must take the real lock. */
static inline bool own_profiler_is_sampling(const struct thread *thread) {
    return unlikely(load_relaxed(&process.sampled_until) != 0) && own_profiler_confirm(thread);
}
