#include "base/arena.h"

enum { RECORDS = 8192, SIZE_BITS = 28 };

budget_function *_Atomic arenas_budget;

static struct {
    _Atomic uint64_t bytes;
    _Atomic uint32_t used; /* no later record ever has been */
    _Atomic bool avoids_locking;
    _Atomic uint64_t records[RECORDS]; /* the first page's number above the count of pages, or 0 */
} arenas;

static uint64_t pages_for(size_t size) {
    return (size + PAGE - 1) / PAGE;
}

static uint64_t record_for(uint64_t address, size_t size) {
    return address / PAGE << SIZE_BITS | pages_for(size);
}

static bool is_affordable(size_t size) {
    budget_function *budget = load_relaxed(&arenas_budget);
    return budget == NULL || arenas_bytes() + size <= budget();
}

/* Takes the result of a call that maps. */
static void *record(int64_t mapped, size_t size) {
    for (uint32_t i = 0; mapped >= 0 && i < RECORDS; i++) {
        if (load_relaxed(&arenas.records[i]) != 0 ||
            !atomic_compare_exchange_strong(&arenas.records[i], &(uint64_t){0},
                                            record_for((uint64_t)mapped, size)))
            continue;
        uint32_t used = load_relaxed(&arenas.used);
        while (used <= i && !atomic_compare_exchange_weak(&arenas.used, &used, i + 1))
            continue;
        add_relaxed(&arenas.bytes, pages_for(size) * PAGE);
        return (void *)mapped;
    }
    if (mapped >= 0)
        sys_call3(SYS_munmap, (uint64_t)mapped, size, 0);
    return NULL;
}

/* Under MCL_FUTURE the kernel fills a new mapping and charges it to RLIMIT_MEMLOCK. It does neither
 * for pages by which an unlocked mapping grows. Anonymous shared memory cannot grow. */
static int64_t map_unlocked(size_t size, uint32_t flags, int32_t descriptor) {
    const size_t first = (flags & MAP_SHARED) != 0 && descriptor < 0 ? size : PAGE;
    const int64_t seed = sys_call(SYS_mmap, 0, first, PROT_NONE, flags, (uint64_t)descriptor, 0);
    if (seed < 0)
        return seed;
    sys_call3(SYS_munlock, (uint64_t)seed, first, 0);
    const int64_t grown = sys_call(SYS_mremap, (uint64_t)seed, first, size, MREMAP_MAYMOVE, 0, 0);
    if (grown >= 0 && sys_call3(SYS_mprotect, (uint64_t)grown, size, PROT_READ | PROT_WRITE) == 0)
        return grown;
    sys_call3(SYS_munmap, (uint64_t)(grown >= 0 ? grown : seed), grown >= 0 ? size : first, 0);
    return -1;
}

void *sys_map(size_t size, uint32_t flags, int32_t descriptor) {
    if (!is_affordable(size))
        return NULL;
    flags |= MAP_NORESERVE;
    void *memory = record(
        atomic_load(&arenas.avoids_locking)
            ? map_unlocked(size, flags, descriptor)
            : sys_call(SYS_mmap, 0, size, PROT_READ | PROT_WRITE, flags, (uint64_t)descriptor, 0),
        size);
    if (memory != NULL) {
        sys_advise(memory, size, MADV_NOHUGEPAGE);
        sys_advise(memory, size, MADV_DONTFORK);
    }
    return memory;
}

void *sys_map_again(void *page, size_t size) {
    if (!is_affordable(size))
        return NULL;
    /* An old size of 0 asks for a second mapping of the same pages. */
    return record(sys_call(SYS_mremap, (uint64_t)page, 0, size, MREMAP_MAYMOVE, 0, 0), size);
}

void sys_unmap(void *memory, size_t size) {
    const uint64_t wanted = record_for((uint64_t)memory, size);
    for (uint32_t i = 0; i < load_relaxed(&arenas.used); i++) {
        if (load_relaxed(&arenas.records[i]) == wanted) {
            store_relaxed(&arenas.records[i], 0);
            atomic_fetch_sub(&arenas.bytes, pages_for(size) * PAGE);
            break;
        }
    }
    sys_call3(SYS_munmap, (uint64_t)memory, size, 0);
}

bool sys_map_code(struct code_memory *memory, size_t size) {
    uint8_t *writable = sys_map(size, MAP_SHARED | MAP_ANONYMOUS, -1);
    if (writable == NULL)
        return false;
    uint8_t *runnable = sys_map_again(writable, size);
    if (runnable != NULL &&
        sys_call3(SYS_mprotect, (uint64_t)runnable, size, PROT_READ | PROT_EXEC) == 0) {
        *memory = (struct code_memory){writable, runnable};
        return true;
    }
    if (runnable != NULL)
        sys_unmap(runnable, size);
    sys_unmap(writable, size);
    return false;
}

uint64_t arenas_bytes(void) {
    return load_relaxed(&arenas.bytes);
}

bool arenas_hold(uint64_t address) {
    for (uint32_t i = 0; i < load_relaxed(&arenas.used); i++) {
        const uint64_t found = load_relaxed(&arenas.records[i]);
        if (address / PAGE - (found >> SIZE_BITS) < found % (1U << SIZE_BITS))
            return true;
    }
    return false;
}

void arenas_avoid_locking(void) {
    atomic_store(&arenas.avoids_locking, true);
}

void arenas_forget(void) {
    for (uint32_t i = atomic_exchange(&arenas.used, 0); i-- > 0;)
        store_relaxed(&arenas.records[i], 0);
    store_relaxed(&arenas.bytes, 0);
    store_relaxed(&arenas_budget, NULL);
}
