/* Names the instruction whose load raced with a store outside the lock. The log keeps no code
 * addresses, so the section is rehearsed under the real lock until it reads that place again. */
#pragma once

#include "shim/thread.h"

/* Finishes the lock call of a section that was abandoned for REASON_RACE, on the real lock. */
struct resume races_investigate(struct thread *thread);
