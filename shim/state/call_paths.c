#include "shim/state/call_paths.h"
#include "base/arena.h"

enum { PROBES = 16, PARENT_SHIFT = 48 };

_Static_assert(PATHS == 1 << (64 - 53), "path_hash() covers the table");

struct path *paths;

bool paths_init(void) {
    paths = sys_arena(PATHS * sizeof *paths);
    return paths != NULL;
}

void paths_forget(void) {
    /* A thread that is looking a path up meanwhile only takes the lock, or learns it again. */
    sys_advise(paths, PATHS * sizeof *paths, MADV_DONTNEED);
}

static const struct path *parent_of(uint64_t key) {
    return key >> PARENT_SHIFT != 0 ? &paths[(key >> PARENT_SHIFT) - 1] : NULL;
}

struct path *path_insert(uint64_t key) {
    for (uint32_t i = 0; i < PROBES; i++) {
        struct path *path = &paths[(path_hash(key) + i) % PATHS];
        uint64_t found = load_acquire(&path->key);
        if (found == 0 && atomic_compare_exchange_strong(&path->key, &found, key)) {
            const struct path *parent = parent_of(key);
            if (parent != NULL) {
                path->depth = (uint8_t)(parent->depth + 1);
                store_relaxed(&path->span, load_relaxed(&parent->caller));
            }
            return path;
        }
        if (found == key)
            return path;
    }
    return NULL;
}

void path_widen(struct path *path, struct abort_report report) {
    if (report.by_return && path->depth + 1 < SHM_FRAMES)
        store_relaxed(&path->caller, (uint16_t)report.span);
    else if (report.span > load_relaxed(&path->span))
        store_relaxed(&path->span, (uint16_t)report.span);
}

uint32_t path_chain(const struct path *path, const struct path *chain[SHM_FRAMES]) {
    const uint32_t count = path->depth + 1U;
    for (uint32_t i = count; i-- > 0;) {
        chain[i] = path;
        const struct path *parent = parent_of(load_relaxed(&path->key));
        path = parent != NULL ? parent : path; /* null too soon only while paths are forgotten */
    }
    return count;
}
