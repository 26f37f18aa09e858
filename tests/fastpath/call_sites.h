/* The places from which the test makes its lock calls. They are in the executable, apart from the
 * rest, because the shim translates no code of its own library. */
#pragma once

#define REQUEST_FUNCTION 0
#define REQUEST_ARGUMENTS 8
#define REQUEST_UNLOCK 32
#define REQUEST_FLAGS 40

#define TRAP_FLAG 0x100

#ifndef __ASSEMBLER__
#include <stddef.h>
#include <stdint.h>

struct request {
    uint64_t function;
    uint64_t arguments[3];
    const uint64_t *unlock; /* a function to call with the lock once that is held, or 0 */
    uint64_t flags;         /* TRAP_FLAG or 0 */
};

_Static_assert(offsetof(struct request, arguments) == REQUEST_ARGUMENTS &&
                   offsetof(struct request, unlock) == REQUEST_UNLOCK &&
                   offsetof(struct request, flags) == REQUEST_FLAGS,
               "assembly uses them");

#pragma GCC visibility push(default)
/* Each returns what `function` did. */
int site_direct(const struct request *request);

/* These two call it in the same wrapper, which returns with the lock held. */
int site_wrapped(const struct request *request);
int site_also_wrapped(const struct request *request);
#pragma GCC visibility pop
#endif
