/* Stops a call from time to time, to look at it or to disturb it. In a virtual machine each stop
 * takes over 10 microseconds. */
#pragma once

#include "tests/fastpath/call_sites.h"

#include <stdbool.h>
#include <ucontext.h>

/* Either may be null. */
struct stops {
    /* Runs before each instruction of the call, until it returns false. `is_in_c` says that the
     * call has left the fast paths. */
    bool (*before_instruction)(const greg_t *registers, bool is_in_c);

    /* Runs once a lock call has succeeded, at the call site's first load. That may be in translated
     * code. Returns the function with which the site is to unlock, or 0. */
    uint64_t (*after_return)(const greg_t *registers);
};

void stepper_init(void);

/* Fills in the request's `flags` and `unlock`, which is 0 if there is no `after_return`. */
int stepper_call(int (*site)(const struct request *), struct request *request, struct stops stops);
