/* Call paths to a lock. Behind a wrapper all sections share one return address, so a path is that
 * address and then, for each function that was seen to return with the lock held, its caller's. */
#pragma once

#include "base/syscall.h"
#include "shm/segment.h"

enum { PATHS = 2048 };

struct path {
    /* | 1 + the parent's index: 16 bits | return address: 48 bits | */
    alignas(32) _Atomic uint64_t key;
    _Atomic uint16_t caller; /* if not 0, the word that ends this many bytes up extends the path */
    _Atomic bool irregular;  /* that distance varies, so nothing extends it */
    uint8_t depth;

    _Atomic uint8_t plan;          /* 1 + the one that last won at this lock call, for the store */
    _Atomic bool avoids_sandbox;   /* its sections need holders to wait for them */
    _Atomic bool reads_lock;       /* one of them has looked at the lock itself */
    _Atomic uint8_t software_runs; /* under a hardware plan, up to a limit */

    /* What site rules say of it. Paths are forgotten when those change. */
    _Atomic uint8_t safety; /* 1 + enum safety, or 0 until the rules have been looked up */
    struct shm_verdict verdict;
};

extern struct path *paths HIDDEN;

bool paths_init(void);
void paths_forget(void);

struct path *path_insert(uint64_t key);

static inline uint32_t path_hash(uint64_t key) {
    return (uint32_t)((key * UINT64_C(0x9e3779b97f4a7c15)) >> 53);
}

static inline struct path *path_get(uint64_t key) {
    struct path *path = &paths[path_hash(key)];
    return likely(load_acquire(&path->key) == key) ? path : path_insert(key);
}

/* The path of a lock call whose return leaves the stack pointer at `stack`. Null if the table is
 * full. */
static inline struct path *path_find(uint64_t resume, uint64_t stack, uint64_t stack_top) {
    struct path *path = path_get(resume);
    while (path != NULL) {
        const uint64_t caller = load_relaxed(&path->caller);
        if (likely(caller == 0) || stack + caller > stack_top)
            break;
        const uint64_t address = *(const uint64_t *)(stack + caller - 8);
        path = path_get((uint64_t)(path - paths + 1) << 48 | (address << 16 >> 16));
    }
    return path;
}

/* Learns from a section of the path where its wrappers' return addresses are. `returns` has how far
 * above the lock call's stack pointer each return left it. */
void path_note_returns(struct path *path, const uint16_t *returns, uint32_t count);

/* Writes the steps that lead to the path, from the lock call outwards, and returns how many. */
uint32_t path_chain(const struct path *path, const struct path *chain[SHM_FRAMES]);

static inline uint64_t path_address(const struct path *path) {
    return load_relaxed(&path->key) << 16 >> 16;
}
