/* A call passes the shim by if its reference has no version, as in a library that was not linked
 * against a runtime; if it uses a function that the shim does not export; or if dlsym() found it.
 *
 * dlopen() has to see its own caller, so the shim cannot wait for it to return. Instead elision
 * stops as it begins, and goes on once the same thread is back in the shim and the new images have
 * been looked through. */
#include "shim/openmp/callers.h"

#include "shim/chooser/row_review.h"
#include "shim/openmp/openmp.h"
#include "shim/openmp/runtime.h"
#include "shim/state/lock_row.h"
#include "shim/support/loader.h"
#include "shim/support/symbols.h"

#include <link.h>

_Thread_local bool callers_awaited;

static _Atomic bool distrusted;
static _Atomic uint32_t loaders;

static bool passes_by(const char *name, bool versioned) {
    static const struct {
        char prefix[23];
        bool is_exported;
    } takers[] = {
        {"omp_set_lock", true},     {"omp_set_nest_lock", true},     {"omp_test_", true},
        {"GOMP_critical_", true},   {"GOMP_atomic_", true},          {"__kmpc_critical", true},
        {"__kmpc_set_lock", false}, {"__kmpc_set_nest_lock", false}, {"__kmpc_test_", false},
        {"__kmpc_atomic_", false},
    };
    for (size_t i = 0; i < LENGTH(takers); i++)
        if (starts_with(name, takers[i].prefix))
            return !versioned || !takers[i].is_exported;
    return false;
}

static void look_through(void *found) {
    for (const struct link_map *map = _r_debug.r_map; map != NULL; map = map->l_next)
        if (symbol_imports(map, passes_by))
            *(bool *)found = true;
}

static bool names_openmp_lock(uint32_t row) {
    return row_type(row)->is_forbidden == openmp_is_forbidden;
}

void callers_distrust(void) {
    if (!atomic_exchange(&distrusted, true))
        rows_review_and_wait(names_openmp_lock);
}

bool callers_are_known(void) {
    bool found = false;
    if (!atomic_load(&distrusted))
        with_steady_images(look_through, &found);
    if (found)
        callers_distrust();
    return !atomic_load(&distrusted);
}

bool openmp_is_forbidden(void) {
    return atomic_load(&loaders) != 0 || atomic_load(&distrusted);
}

void openmp_before_dlopen(void) {
    if (callers_awaited || !runtime_is_served())
        return;
    callers_awaited = true;
    atomic_fetch_add(&loaders, 1);
    rows_review_and_wait(names_openmp_lock);
}

void callers_finish_loading(void) {
    callers_awaited = false;
    callers_are_known();
    if (atomic_fetch_sub(&loaders, 1) == 1)
        rows_review(names_openmp_lock);
}

void openmp_before_dlsym(const char *name) {
    if (passes_by(name, false))
        callers_distrust();
    callers_catch_up();
}
