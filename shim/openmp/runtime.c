/* Finds the runtime that a family of symbols would have reached,
 * and decides whether to serve it. */
#include "shim/openmp/runtime.h"

#include "pic/program/images.h"
#include "shim/openmp/callers.h"
#include "shim/openmp/gomp.h"
#include "shim/openmp/kmp.h"
#include "shim/state/process.h"
#include "shim/support/loader.h"
#include "shim/support/symbols.h"

#include <errno.h>
#include <string.h>

_Static_assert(offsetof(struct bindings, serves_kmp_critical) == BINDINGS_SERVES_KMP_CRITICAL &&
                   offsetof(struct bindings, critical) == BINDINGS_CRITICAL &&
                   offsetof(struct bindings, atomic) == BINDINGS_ATOMIC &&
                   offsetof(struct bindings, functions) == BINDINGS_FUNCTIONS &&
                   offsetof(struct bindings, next) == BINDINGS_NEXT &&
                   offsetof(struct runtime_functions, test) == FUNCTIONS_TEST &&
                   offsetof(struct runtime_functions, unset) == FUNCTIONS_UNSET,
               "assembly uses them");

struct bindings bindings;

static const char names[NAME_COUNT][32] = {
#define NAME_TEXT(name) #name,
    OPENMP_NAMES(NAME_TEXT)
#undef NAME_TEXT
};

/* The image that serves each way. */
static const struct link_map *served[BOUND_FORWARD];

struct search {
    uint32_t family;
    const struct link_map *runtime;
    uint8_t way;
    bool serves_kmp_critical;
    real_function *next[NAME_COUNT];
};

/* By names that a wrapper of the lock functions has no reason to define. */
uint8_t runtime_kind(const struct link_map *map) {
    if (symbol_find_in(map, "kmp_get_blocktime", false) != 0)
        return BOUND_KMP;
    return symbol_find_in(map, "GOMP_PLUGIN_fatal", false) != 0 ? BOUND_GOMP : BOUND_FORWARD;
}

/* The first runtime that has the family's versions. But a libomp that was loaded by dlopen(), and
 * so follows the dynamic linker, may be out of sight of the callers if they have a libgomp. */
static const struct link_map *choose_runtime(uint32_t family) {
    const struct link_map *late = NULL;
    bool is_late = false;
    for (const struct link_map *map = _r_debug.r_map; map != NULL; map = map->l_next) {
        const uint8_t kind = runtime_kind(map);
        if (kind == BOUND_KMP ? family == FAMILY_LLVM || !is_late
                              : kind == BOUND_GOMP && family != FAMILY_LLVM)
            return map;
        late = late == NULL && kind == BOUND_KMP ? map : late;
        is_late |= map->l_addr == _r_debug.r_ldbase;
    }
    return late;
}

/* Notes the image's definitions of the names that have none yet. Returns whether it had any. */
static bool take_from(struct search *search, const struct link_map *map) {
    bool found = false;
    for (uint32_t name = 0; name < NAME_COUNT; name++) {
        uint64_t address =
            search->family == FAMILY_OLD ? symbol_find_in(map, names[name], true) : 0;
        address = address != 0 ? address : symbol_find_in(map, names[name], false);
        found |= address != 0;
        if (search->next[name] == NULL)
            search->next[name] = (real_function *)address;
    }
    return found;
}

static void find(void *argument) {
    struct search *search = argument;
    search->runtime = choose_runtime(search->family);
    search->way = search->runtime != NULL ? runtime_kind(search->runtime) : BOUND_FORWARD;
    const struct link_map *map = _r_debug.r_map;
    /* What comes before the shim has had its turn, and a call from there must not go back. */
    for (; map->l_ld != _DYNAMIC; map = map->l_next)
        if (take_from(&(struct search){.family = FAMILY_GNU}, map))
            search->way = BOUND_FORWARD;
    for (map = map->l_next; map != NULL && map != search->runtime; map = map->l_next)
        if (runtime_kind(map) == BOUND_FORWARD && take_from(search, map))
            search->way = BOUND_FORWARD;
    if (search->runtime != NULL)
        take_from(search, search->runtime);
}

static bool behaves(struct search *search) {
    return search->way == BOUND_GOMP
               ? gomp_behaves(search->next)
               : search->way == BOUND_KMP &&
                     kmp_behaves(search->runtime, search->next, &search->serves_kmp_critical);
}

static void publish(const struct search *search, uint8_t way) {
    const uint32_t family = search->family;
    if (load_relaxed(&bindings.ways[family]) != UNBOUND)
        return;
    memcpy(bindings.next[family], search->next, sizeof search->next);
    if (way == BOUND_FORWARD || (served[way] != NULL && served[way] != search->runtime)) {
        way = BOUND_FORWARD;
    } else {
        served[way] = search->runtime;
        if (way == BOUND_GOMP)
            gomp_serve(family);
        else
            kmp_serve(search->runtime, family, search->serves_kmp_critical);
    }
    /* Forwarded calls may be for the locks that another family elides. */
    if (way == BOUND_FORWARD)
        callers_distrust();
    store_release(&bindings.ways[family], way);
}

/* Threads that come here together each do the work. None waits for another that is in
 * the runtime. */
void runtime_bind(uint32_t family) {
    const int saved = errno;
    struct search search = {.family = family};
    with_steady_images(find, &search);
    const uint8_t way = callers_are_known() && behaves(&search) ? search.way : BOUND_FORWARD;
    while (!latch_try(&process.binding))
        sys_nap(50);
    publish(&search, way);
    latch_release(&process.binding);
    errno = saved;
}

bool runtime_is_served(void) {
    bool any = false;
    for (uint32_t family = 0; family < FAMILY_COUNT; family++) {
        const uint8_t way = load_acquire(&bindings.ways[family]);
        any |= way == BOUND_GOMP || way == BOUND_KMP;
    }
    return any;
}

void openmp_after_dlclose(void) {
    for (uint32_t family = 0; family < FAMILY_COUNT; family++) {
        const uint8_t way = load_acquire(&bindings.ways[family]);
        bool is_gone = false;
        for (uint32_t name = 0; way != UNBOUND && name < NAME_COUNT; name++) {
            const uint64_t address = (uint64_t)bindings.next[family][name];
            is_gone |= address != 0 && !image_find(&(struct image){0}, address);
        }
        if (!is_gone)
            continue;
        if (way != BOUND_FORWARD)
            served[way] = NULL;
        store_release(&bindings.ways[family], UNBOUND);
    }
}
