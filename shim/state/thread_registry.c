#include "shim/state/thread_registry.h"

#include "base/arena.h"
#include "shim/state/call_cache.h"
#include "shim/state/process.h"
#include "shim/state/restartable.h"
#include "shim/state/unlock_watch.h"
#include "shim/support/loader.h"
#include "stm/ownership.h"
#include "stm/presence.h"

#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

extern void *__libc_stack_end;

enum {
    /* The least room that the kernel leaves for the main stack. The limit cannot be trusted
     * further: it may have been raised since, over other mappings. */
    LARGEST_MAIN_STACK = 128 << 20,
    /* At most this much of a thread's stack lies above its thread pointer. */
    DESCRIPTOR_ROOM = PAGE,
};

static struct registry {
    _Atomic uint8_t claimed[SHM_THREADS];
    _Atomic bool overflowed; /* a thread has found them all taken, or no memory for another */
    /* Mapped in order as slots are first claimed, and then kept. */
    struct thread *_Atomic threads[SHM_THREADS];
    struct shm_tally *_Atomic tallies[SHM_THREADS];
} * registry;

_Thread_local uint8_t unlock_watch;

static pthread_key_t exit_key;
static bool has_exit_key;
static _Thread_local enum reason exclusion = REASON_NONE;
static _Thread_local const struct shm_segment *home;

static struct thread *thread_at(uint32_t slot) {
    return load_acquire(&registry->threads[slot]);
}

struct shm_tally *threads_tallies(uint32_t slot) {
    return load_acquire(&registry->tallies[slot]);
}

/* No descriptor of the segment's file is kept. Instead each slot's mapping reaches into the page on
 * which the next slot starts, and the next mapping is made from there. */
static bool map_tallies(uint32_t slot) {
    enum { BYTES = SHM_LOCKS * sizeof(struct shm_tally) + PAGE };
    if (threads_tallies(slot) != NULL)
        return true;
    const uint64_t start = slot == 0 ? (uint64_t)process.segment->tallies
                                     : (uint64_t)&threads_tallies(slot - 1)[SHM_LOCKS];
    uint8_t *pages = process.shares_segment ? sys_map_again((void *)(start / PAGE * PAGE), BYTES)
                                            : sys_arena(BYTES);
    if (pages == NULL)
        return false;
    sys_advise(pages, BYTES, MADV_DONTDUMP);
    struct shm_tally *none = NULL;
    if (!atomic_compare_exchange_strong(&registry->tallies[slot], &none,
                                        (struct shm_tally *)&pages[start % PAGE]))
        sys_unmap(pages, BYTES);
    return true;
}

static bool map_slot(uint32_t slot) {
    return map_tallies(slot) &&
           sys_arena_once((void *_Atomic *)&registry->threads[slot], sizeof(struct thread)) != NULL;
}

struct thread *thread_self_checked(void) {
    return home != NULL && home == process.segment ? thread_self() : NULL;
}

static bool slot_is_empty(const struct shm_slot *slot) {
    for (size_t i = 0; i < SHM_WORDS; i++)
        if (load_relaxed(&slot->words[i]) != 0)
            return false;
    return true;
}

struct thread *thread_claim(void) {
    struct shm_segment *segment = process.segment;
    for (uint32_t i = 0; i < SHM_THREADS && map_slot(i); i++) {
        /* A thread that ended with a read lock held still holds it. */
        if (load_relaxed(&registry->claimed[i]) != 0 || !slot_is_empty(&segment->slots[i]) ||
            atomic_exchange(&registry->claimed[i], 1) != 0)
            continue;
        uint32_t used = load_relaxed(&segment->header.slots_used);
        while (used <= i &&
               !atomic_compare_exchange_weak(&segment->header.slots_used, &used, i + 1))
            continue;
        thread_at(i)->slot = i;
        return thread_at(i);
    }
    store_relaxed(&registry->overflowed, true);
    return NULL;
}

bool threads_are_in_allocator(void) {
    const uint32_t used = load_acquire(&process.segment->header.slots_used);
    for (uint32_t i = 0; i < used; i++)
        if (*(const volatile bool *)&thread_at(i)->section.in_allocator)
            return true;
    return false;
}

void thread_unclaim(struct thread *thread) {
    store_release(&registry->claimed[thread->slot], 0);
}

void thread_forget_self(void) {
    phase_set(PHASE_UNKNOWN);
    home = NULL;
}

static void on_thread_exit(void *unused) {
    (void)unused;
    struct thread *thread = thread_self_checked();
    thread_forget_self();
    if (thread == NULL)
        return;
    /* A handler that interrupted the allocator can end a thread in the middle of a section. */
    for (uint32_t i = 0; i < SHM_SECTION_WORDS; i++)
        presence_withdraw(cursor.slot, i);
    cursor.slot = NULL;
    if (load_relaxed(&process.eliding))
        section_trim_logs(&thread->section);
    ownership_end(&thread->section);
    thread->section.stack = thread->section.locals = (struct range){0};
    thread_unclaim(thread);
}

static void adopt(struct thread *thread, struct range stack, struct range locals) {
    const uint32_t index = thread->slot;

    thread->serial |= PRESENCE_ONE;
    thread->member = UINT64_C(1) << index % 64;
    thread->id = gettid();
    for (size_t i = 0; thread->tallies != NULL && i < CACHED_COUNT; i++)
        if (thread->call_cache[i].granted != 0)
            call_cache_close(thread, &thread->call_cache[i]);
    thread->tallies = threads_tallies(index);
    thread->section.stack = stack;
    thread->first_frame = stack.high;
    thread->section.locals = locals;
    ownership_start(&thread->section, thread->slot);
    thread->postponed = (struct postponed){0};
    thread->fault_mask = FAULTS_DOUBTED;
    thread->attempt.observer = NULL;
    thread->section.tracer = NULL;
    restartable_adopt();
    section_adopt(&thread->section);
    cursor.slot = &process.segment->slots[index];
    home = process.segment;
    pthread_setspecific(exit_key, thread);
    phase_set(exclusion != REASON_NONE ? PHASE_UNKNOWN : PHASE_IDLE);
}

void thread_exclude(enum reason reason) {
    exclusion = reason;
    phase_set(PHASE_UNKNOWN);
}

enum reason thread_why_excluded(void) {
    if (exclusion != REASON_NONE)
        return exclusion;
    return load_relaxed(&registry->overflowed) ? REASON_TABLE_FULL : REASON_UNAVAILABLE;
}

void *thread_run(void *claimed) {
    struct thread *thread = claimed;
    const uint64_t top = thread_pointer();
    adopt(thread, (struct range){top + DESCRIPTOR_ROOM - thread->stack_size, top},
          (struct range){0});
    thread->first_frame = (uint64_t)__builtin_frame_address(0);
    return thread->start(thread->argument);
}

static void adopt_caller(void) {
    const uint64_t here = (uint64_t)__builtin_frame_address(0);
    const uint64_t top = (uint64_t)__libc_stack_end;
    struct rlimit limit = {0};
    getrlimit(RLIMIT_STACK, &limit);
    /* The limit also covers the arguments above, which may take a quarter of it. */
    const struct range stack = {top - min_u64(limit.rlim_cur, LARGEST_MAIN_STACK) / 4 * 3, top};
    if (range_holds(stack, here, 1)) {
        const struct range locals = {thread_pointer() - loader_locals_bytes(), thread_pointer()};
        adopt(thread_claim(), stack, locals);
    } else if (cursor.stack_low != 0 && cursor.stack_low < here && here < thread_pointer()) {
        /* The only thread of a forked child. */
        adopt(thread_claim(), (struct range){cursor.stack_low, thread_pointer()},
              (struct range){0});
    }
}

bool threads_init(void) {
    restartable_init();
    cursor.slot = NULL;
    has_exit_key = has_exit_key || pthread_key_create(&exit_key, on_thread_exit) == 0;
    registry = has_exit_key && ownership_init() ? sys_arena(sizeof *registry) : NULL;
    if (registry == NULL || !map_slot(0))
        return false;
    adopt_caller();
    return true;
}

bool threads_share_stack(uint64_t address, uint64_t size) {
    struct section *own = cursor.section;
    if (!ownership_may_be_foreign(own, address) || section_is_own(own, address, size))
        return false;
    const uint32_t used = load_acquire(&process.segment->header.slots_used);
    for (uint32_t i = 0; i < used; i++) {
        struct section *owner = &thread_at(i)->section;
        if (owner == own || !ownership_covers(owner, address, size))
            continue;
        const uint64_t shared = ownership_share(owner);
        /* If the owner is slow to move on, a later visitor will see that it has. */
        const _Atomic uint64_t *word = &process.segment->slots[i].words[0];
        const uint64_t seen = load_acquire(word);
        const uint64_t start = cpu_ticks();
        while (seen != 0 && load_acquire(word) == seen && cpu_ticks() - start < MICROSECONDS(20))
            cpu_relax();
        if (seen == 0 || load_acquire(word) != seen)
            ownership_unmark(owner, shared);
        return true;
    }
    return false;
}
