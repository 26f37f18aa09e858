/* Sections that run while others commit. stm/engine.h has the argument. */
#pragma once

#include "shim/thread.h"

bool sandbox_init(void);

/* Announces a sandboxed section on the attempt's lock, and readies its engine. Returns false if the
 * gate has changed, or the call must find the lock vacant and it is not. */
bool sandbox_admit(struct thread *thread);
