/* The usual sandboxed section, in as few instructions as it can be done: one lock, no checks, and a
 * call that the thread has a shortcut for. It follows the same protocol as shim/sandbox.c. */
#pragma once

#include "shim/elide.h"

/* Called through pic_begin(), as elide_begin() is. */
struct resume express_begin(uint64_t lock, struct shortcut *shortcut, uint64_t unused, uint32_t op);

/* Ends a section on the coarse engine whose attempt is marked `express`, or aborts it.
 * Returns false, having done nothing, if the section is not so usual after all. */
bool express_commit(struct thread *thread);

/* Releases a mutex that the commit has `grabbed`. */
void express_let_go(struct attempt *attempt);
