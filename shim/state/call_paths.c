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
            if (parent != NULL)
                path->depth = (uint8_t)(parent->depth + 1);
            return path;
        }
        if (found == key)
            return path;
    }
    return NULL;
}

void path_note_returns(struct path *path, const uint16_t *returns, uint32_t count) {
    const struct path *chain[SHM_FRAMES];
    const uint32_t length = path_chain(path, chain);
    for (uint32_t i = 0; i < min_u64(min_u64(count, length), SHM_FRAMES - 1); i++) {
        struct path *step = &paths[chain[i] - paths];
        const uint16_t known = load_relaxed(&step->caller);
        if (known == returns[i])
            continue;
        /* A frame of varying size would make any word of it look like a new caller. */
        if (known != 0)
            store_relaxed(&step->irregular, true);
        if (known != 0 || !load_relaxed(&step->irregular))
            store_relaxed(&step->caller, known == 0 ? returns[i] : 0);
        return;
    }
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
