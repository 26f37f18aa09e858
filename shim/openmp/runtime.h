/* The runtimes that stand behind the symbols in exports.S.
 *
 * Each symbol is exported only under versions that are not the default. So a reference reaches the
 * shim only if it was linked against a runtime, which is then loaded. Weak references and dlsym()
 * find what they would have found without the shim. */
#pragma once

#include "shim/locks/real_functions.h"
#include "shim/openmp/openmp.h"

/* The symbol versions, grouped by who may define them. Each family is bound at its first call. */
#define FAMILY_GNU 0  /* GOMP_1.0 and OMP_3.0: libgomp, or libomp in its place */
#define FAMILY_OLD 1  /* OMP_1.0: likewise */
#define FAMILY_LLVM 2 /* VERSION: libomp */
#define FAMILY_COUNT 3

#define UNBOUND 0
#define BOUND_GOMP 1
#define BOUND_KMP 2
#define BOUND_FORWARD 3

/* clang-format off */
#define OPENMP_LOCK_NAMES(X, end)                                                            \
    X(omp_init_lock##end) X(omp_destroy_lock##end) X(omp_set_lock##end)                      \
    X(omp_test_lock##end) X(omp_unset_lock##end) X(omp_init_lock_with_hint##end)             \
    X(omp_init_nest_lock##end) X(omp_destroy_nest_lock##end) X(omp_set_nest_lock##end)       \
    X(omp_test_nest_lock##end) X(omp_unset_nest_lock##end) X(omp_init_nest_lock_with_hint##end)

#define OPENMP_NAMES(X)                                                                      \
    OPENMP_LOCK_NAMES(X, ) OPENMP_LOCK_NAMES(X, _)                                           \
    X(GOMP_critical_start) X(GOMP_critical_end) X(GOMP_critical_name_start)                  \
    X(GOMP_critical_name_end) X(GOMP_atomic_start) X(GOMP_atomic_end)                        \
    X(__kmpc_critical) X(__kmpc_critical_with_hint) X(__kmpc_end_critical)
/* clang-format on */

/* Offsets in struct bindings. */
#define BINDINGS_SERVES_KMP_CRITICAL 3
#define BINDINGS_CRITICAL 8
#define BINDINGS_ATOMIC 16
#define BINDINGS_FUNCTIONS 24
#define FUNCTIONS_BYTES 24
#define FUNCTIONS_TEST 8
#define FUNCTIONS_UNSET 16
#define BINDINGS_NEXT (BINDINGS_FUNCTIONS + TYPE_COUNT * FUNCTIONS_BYTES)

#ifndef __ASSEMBLER__

enum name {
#define NAME_ENUM(name) NAME_##name,
    OPENMP_NAMES(NAME_ENUM)
#undef NAME_ENUM
        NAME_COUNT,
};

/* Each takes the lock's word. `test` returns the new depth, or 0 if another has the lock. */
struct runtime_functions {
    real_function *set, *test, *unset;
};

/* Set before a family's way is, and then left alone until its runtime is unloaded. */
struct bindings {
    _Atomic uint8_t ways[FAMILY_COUNT];
    bool serves_kmp_critical;  /* if not, libomp's critical sections are left to it */
    uint64_t critical, atomic; /* libgomp's own words, or 0 if they were not found */
    struct runtime_functions functions[TYPE_COUNT];
    real_function *next[FAMILY_COUNT][NAME_COUNT];
};

extern struct bindings bindings HIDDEN;

/* Gives the family a way. */
void runtime_bind(uint32_t family);

/* Whether the shim takes any runtime's locks. */
bool runtime_is_served(void);

struct link_map;

/* BOUND_GOMP or BOUND_KMP if the image is that runtime, or else BOUND_FORWARD. */
uint8_t runtime_kind(const struct link_map *map);

#endif
