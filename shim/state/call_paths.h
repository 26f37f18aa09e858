/* Call paths to a lock. Behind a wrapper all sections share one return address, so a path is that
 * address and then, for each function that was seen to return with the lock held, its caller's. */
#pragma once

#include "pic/pic.h"

enum { PATHS = 2048 };

struct path {
    alignas(32) _Atomic uint64_t
        key;                 /* | 1 + the parent's index: 16 bits | return address: 48 bits | */
    _Atomic uint16_t span;   /* bytes of callers' frames that its sections return through */
    _Atomic uint16_t caller; /* if not 0, the word that ends this many bytes up extends the path */
    _Atomic uint8_t passed;  /* sections completed on probation, up to PATH_TRUSTED */
    _Atomic uint8_t checked; /* its sections are always logged */
    _Atomic uint8_t reason;  /* 1 + why it last failed on probation */
    _Atomic uint8_t plan;    /* 1 + the one that last won at this lock call, for the store */
    uint8_t depth;
    _Atomic uint8_t sandboxed; /* sandboxed sections that were checked, up to PATH_TRUSTED */
    _Atomic bool tags;
    _Atomic bool eager;       /* as policy has it for the site */
    _Atomic bool escapes;     /* its non-transactional blocks share a frame with the lock call */
    _Atomic uint32_t seen;    /* sections on the real lock while it was not trusted, */
    _Atomic uint32_t unheard; /* and how many of them since it last got a spell of probation */
};

enum { PATH_TRUSTED = 32 };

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
 * full. The caller must check the span against the top of the stack. */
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

/* Learns from a section that needed more of the stack. */
void path_widen(struct path *path, struct abort_report report);

/* Writes the steps that lead to the path, from the lock call outwards, and returns how many. */
uint32_t path_chain(const struct path *path, const struct path *chain[SHM_FRAMES]);

static inline uint64_t path_address(const struct path *path) {
    return load_relaxed(&path->key) << 16 >> 16;
}

static inline bool path_is_new(const struct path *path) {
    enum { FIRST_SIGHTINGS = 8 };
    return load_relaxed(&path->seen) < FIRST_SIGHTINGS;
}
