/* A descriptor that the shim opened in the program's table, however briefly, would change the
 * number that another thread's open() returns. So whatever needs one runs in a kernel thread that
 * has a table of its own, and ends with the work. Being in the same thread group, it has the
 * program's pid for the daemon and for /proc/self, and no child is left to wait for. The program's
 * record locks belong to its own table, so closing a file here does not release them.
 *
 * The work has the caller's stack and thread-local data, while the caller sleeps. All signals are
 * blocked in both. It must close what it opens, since in a process with one thread it just runs in
 * the caller. Both functions return false if the work could not be run. */
#pragma once

#include <stdbool.h>

typedef void descriptor_work(void *argument);

/* The table starts empty, if the kernel allows. */
bool with_private_descriptors(descriptor_work *work, void *argument);

/* It starts as a copy, for a helper program that needs stderr or a path such as /dev/fd/3. */
bool with_copied_descriptors(descriptor_work *work, void *argument);
