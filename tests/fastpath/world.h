/* Puts the shim into a state, makes the call, and records the outcome. */
#pragma once

#include "tests/fastpath/outcome.h"

/* For PATH_C the state is built in the same way. Then the fast paths are turned off as they are in
 * libsle-portable.so: there is no cached call, and glibc's locks are left to glibc. */
enum code_path { PATH_ASSEMBLY, PATH_C };

/* On a thread that the shim has started. */
void world_init(void);

void world_run(const struct state *state, enum code_path path, struct outcome *outcome);
