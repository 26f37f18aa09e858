/* What the shim knows of LLVM's libomp. */
#pragma once

#include "shim/locks/real_functions.h"

#include <link.h>

/* Whether no tool or setting has a stake in the locks, and they are as openmp.h describes. If so,
 * it also tells whether a critical section may be given a test-and-set lock. */
bool kmp_behaves(const struct link_map *runtime, real_function *const *next, bool *serves_critical);

/* Fills in the bindings. */
void kmp_serve(const struct link_map *runtime, uint32_t family, bool serves_critical);

/* These stand in for the forms of omp_init_lock() and omp_init_nest_lock(). */
void kmp_init_lock(uint64_t lock);
void kmp_init_nest_lock(uint64_t lock);

extern struct kmp_atomic { alignas(SHM_LINE) _Atomic uint32_t word; } kmp_atomic HIDDEN;
