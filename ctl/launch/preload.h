/* Edits the environment so that programs started from here load the shim. */
#pragma once

#include <stdbool.h>

/* Puts the shim last in LD_PRELOAD, exactly once. Complains and returns false if it cannot. */
bool preload_add(const char *shim);

/* Takes the shim out of LD_PRELOAD and keeps the other libraries. */
void preload_remove(void);
