/* The C side of a lock call. The assembly of this folder comes here with whatever it cannot finish.
 * Each function gets the call's arguments and then its op. */
#pragma once

#include "shim/state/cached_call.h"

/* For a lock that has no row, or a thread that cannot speculate. */
int dispatch_untracked(uint64_t lock, uint64_t first, uint64_t second, uint32_t op);

/* These two are called through pic_begin(): for a lock that may have a row, and for a call whose
 * cached decision is a plan's `begin_cached`. */
struct resume dispatch_tracked(uint64_t lock, uint64_t first, uint64_t second, uint32_t op);
struct resume dispatch_cached(uint64_t lock, struct cached_call *cached, uint64_t unused,
                              uint32_t op);
