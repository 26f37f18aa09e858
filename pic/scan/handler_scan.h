/* Finds out from its code whether a signal handler looks at the code that it has interrupted. */
#pragma once

#include "base/syscall.h"

enum { SCAN_IMAGES = 3, SCAN_UNWINDERS = 4 };

struct handler_scan {
    uint64_t handler;
    bool has_context; /* its third argument is one */

    /* An address in each image whose functions take no context as their third argument. */
    uint64_t plain_images[SCAN_IMAGES];
    uint64_t unwinders[SCAN_UNWINDERS]; /* functions that walk their caller's stack */
};

/* Whether the handler may use its context, or calls an unwinder. It errs towards true while the
 * context is still in its register, and towards false after that. */
bool handler_looks_at_caller(const struct handler_scan *scan);
