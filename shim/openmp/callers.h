/* Watches for code that could take an OpenMP lock without going through the shim. */
#pragma once

#include "base/syscall.h"

/* Looks through the loaded images. Returns false if there is such code, or ever was. */
bool callers_are_known(void);

/* Ends the elision of OpenMP locks for good. */
void callers_distrust(void);

/* Set while the thread may be in dlopen(). */
extern _Thread_local bool callers_awaited HIDDEN;

void callers_finish_loading(void);

/* For a caller that is not in the part of dlopen() that maps images. */
static inline void callers_catch_up(void) {
    if (unlikely(callers_awaited))
        callers_finish_loading();
}
