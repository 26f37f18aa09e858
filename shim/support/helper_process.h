/* Helper programs, for work that needs libraries which must stay out of the process. */
#pragma once

#include "shim/support/text.h"

#include <stdbool.h>

/* clone(), under the name that neither the shim nor a sanitizer stands in front of. */
int __clone(int (*function)(void *), void *stack, int flags, void *argument, ...);

/* A helper is beside the shim once installed, and in `folder` of a build tree. */
bool helper_find(struct text *path, const char *folder, const char *name);

/* Runs arguments[0] with no environment, and returns whether it wrote exactly `size` bytes. The
 * program gets no SIGCHLD and cannot wait for it. Safe in a lock call. */
bool helper_run(const char *const *arguments, bool quietly, void *output, size_t size);

/* The same, but gives it a file as its stdout, and only waits for it to exit. Call it under
 * with_copied_descriptors(). */
void helper_run_into(const char *const *arguments, int32_t file);
