/* The memory that the library maps for itself. It is zeroed, costs nothing until it is touched, and
 * is not inherited by a forked child. Every mapping is recorded, so that it can be counted against
 * the program's limits and kept out of mlockall(). The functions that map return null
 * on failure. */
#pragma once

#include "base/syscall.h"

/* `flags` says how it is shared. */
void *sys_map(size_t size, uint32_t flags, int32_t descriptor);
void sys_unmap(void *memory, size_t size);

/* A second view of the file behind a shared mapping, from `page` on. It may be the longer. */
void *sys_map_again(void *page, size_t size);

static inline void *sys_arena(size_t size) {
    return sys_map(size, MAP_PRIVATE | MAP_ANONYMOUS, -1);
}

/* The arena that `place` points to. The first caller maps it. */
static inline void *sys_arena_once(void *_Atomic *place, size_t size) {
    void *found = load_acquire(place);
    if (likely(found != NULL))
        return found;
    void *fresh = sys_arena(size);
    if (fresh == NULL || atomic_compare_exchange_strong(place, &found, fresh))
        return fresh;
    sys_unmap(fresh, size);
    return found;
}

/* Two views of the same pages, so that none is writable and executable at once. */
struct code_memory {
    uint8_t *writable;
    uint8_t *runnable;
};

bool sys_map_code(struct code_memory *memory, size_t size);

/* If not null, returns how many bytes all the mappings together may have. */
typedef uint64_t budget_function(void);
extern budget_function *_Atomic arenas_budget HIDDEN;

uint64_t arenas_bytes(void);
bool arenas_hold(uint64_t address);

/* Keeps later mappings unlocked, even under mlockall(MCL_FUTURE). */
void arenas_avoid_locking(void);

/* For a forked child, which has none of the mappings. Also clears arenas_budget. */
void arenas_forget(void);
