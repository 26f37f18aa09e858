/* What the shim knows of GCC's libgomp. */
#pragma once

#include "shim/locks/real_functions.h"

/* Tries the functions on locks of its own, to see that they are as openmp.h describes. */
bool gomp_behaves(real_function *const *next);

/* Fills in the bindings from the family's functions. */
void gomp_serve(uint32_t family);
