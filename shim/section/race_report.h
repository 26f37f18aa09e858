/* Names the instruction whose load raced with a store outside the lock. The log keeps no code
 * addresses, so the section gets a dry run under the real lock until it reads that place again. */
#pragma once

#include "shim/state/thread.h"

/* Finishes the lock call of a section that was abandoned for REASON_RACE, on the real lock. */
struct resume race_report(struct thread *thread);
