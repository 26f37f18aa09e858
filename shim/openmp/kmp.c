#include "shim/openmp/kmp.h"

#include "pic/program/images.h"
#include "shim/openmp/openmp.h"
#include "shim/openmp/runtime.h"
#include "shim/support/loader.h"
#include "shim/support/symbols.h"
#include "stm/bytes.h"

#include <stdlib.h>
#include <string.h>

/* omp_sync_hint_uncontended, for which libomp picks its test-and-set lock. */
enum { HINT = 1 };

struct kmp_atomic kmp_atomic;

/* The source location that a compiler passes to the runtime. */
static const struct {
    int32_t reserved[4];
    const char *source;
} nowhere;

static struct {
    real_function *init, *set, *test, *unset;
    real_function *init_nest, *set_nest, *test_nest, *unset_nest;
    real_function *critical, *end_critical, *atomic_start, *atomic_end, *thread_number;
} kmp;

static uint32_t call(real_function *function, uint64_t lock) {
    return (uint32_t)function(lock, HINT, 0, 0);
}

static _Atomic uint32_t *word_at(uint64_t lock) {
    return (_Atomic uint32_t *)lock;
}

/* A lock that was made by a call that passed the shim by is of another kind. */
static bool is_test_and_set(uint64_t lock) {
    return (uint8_t)load_relaxed(word_at(lock)) == KMP_FREE;
}

static bool grab(uint64_t lock) {
    return atomic_compare_exchange_strong(word_at(lock), &(uint32_t){KMP_FREE}, KMP_HELD);
}

/* These have the form of the runtime's functions, to share a table with them. */
#define STAND_IN(name)                                                         \
    static int64_t name(uint64_t lock, __attribute__((unused)) uint64_t first, \
                        __attribute__((unused)) uint64_t second,               \
                        __attribute__((unused)) uint64_t third)

STAND_IN(lock_test) {
    return grab(lock) || (!is_test_and_set(lock) && call(kmp.test, lock) != 0);
}

/* The first entry gives the section its lock. */
STAND_IN(critical_set) {
    return kmp.critical((uint64_t)&nowhere, call(kmp.thread_number, (uint64_t)&nowhere), lock,
                        HINT);
}

STAND_IN(critical_test) {
    return grab(lock);
}

STAND_IN(critical_unset) {
    return kmp.end_critical((uint64_t)&nowhere, call(kmp.thread_number, (uint64_t)&nowhere), lock,
                            0);
}

/* The exchanges are the fence that an atomic instruction on the word would be. */
STAND_IN(nest_test) {
    const uint32_t depth = call(kmp.test_nest, lock - KMP_NEST_WORD);
    if (depth != 0)
        atomic_exchange(word_at(lock), depth);
    return depth;
}

STAND_IN(nest_set) {
    if (nest_test(lock, 0, 0, 0) != 0)
        return 0;
    call(kmp.set_nest, lock - KMP_NEST_WORD);
    return atomic_exchange(word_at(lock), 1);
}

STAND_IN(nest_unset) {
    const uint32_t depth = load_relaxed(word_at(lock));
    store_release(word_at(lock), depth - (depth != 0));
    return call(kmp.unset_nest, lock - KMP_NEST_WORD);
}

STAND_IN(atomic_set) {
    call(kmp.set, lock);
    return call(kmp.atomic_start, 0);
}

STAND_IN(atomic_test) {
    if (!grab(lock))
        return 0;
    call(kmp.atomic_start, 0);
    return 1;
}

STAND_IN(atomic_unset) {
    call(kmp.atomic_end, 0);
    store_release(word_at(lock), KMP_FREE);
    return 0;
}

void kmp_init_lock(uint64_t lock) {
    call(kmp.init, lock);
}

void kmp_init_nest_lock(uint64_t lock) {
    call(kmp.init_nest, lock);
    store_relaxed(word_at(lock + KMP_NEST_WORD), 0);
}

bool openmp_never_cancels(uint64_t caller) {
    struct image image;
    return image_find(&image, caller) && runtime_kind(image.map) == BOUND_KMP;
}

/* libomp always loads its race detector, which declines unless ThreadSanitizer is there. */
static void look_for_tool(void *found) {
    for (const struct link_map *map = _r_debug.r_map; map != NULL; map = map->l_next)
        if (symbol_find_in(map, "__tsan_init", false) != 0 ||
            (symbol_find_in(map, "ompt_start_tool", false) != 0 && runtime_kind(map) != BOUND_KMP &&
             strstr(map->l_name, "libarcher") == NULL))
            *(bool *)found = true;
}

static bool is_watched(void) {
    static const char variables[][24] = {"OMP_TOOL_LIBRARIES", "OMP_DEBUG", "KMP_LOCK_KIND",
                                         "KMP_CONSISTENCY_CHECK"};
    bool watched = false;
    for (size_t i = 0; i < LENGTH(variables); i++) {
        const char *value = getenv(variables[i]);
        watched |= value != NULL && value[0] != '\0';
    }
    with_steady_images(look_for_tool, &watched);
    return watched;
}

static bool simple_behaves(real_function *const *next) {
    _Atomic uint32_t words[2] = {0};
    const uint64_t lock = (uint64_t)words;
    call(next[NAME_omp_init_lock_with_hint], lock);
    const bool excludes = grab(lock) && call(next[NAME_omp_test_lock], lock) == 0;
    if (excludes) {
        call(next[NAME_omp_unset_lock], lock);
        call(next[NAME_omp_set_lock], lock);
    }
    const bool held = excludes && is_test_and_set(lock) && words[0] != KMP_FREE;
    if (excludes)
        call(next[NAME_omp_unset_lock], lock);
    const bool freed = words[0] == KMP_FREE;
    call(next[NAME_omp_destroy_lock], lock);
    return held && freed;
}

static bool nested_behaves(real_function *const *next) {
    enum { MARK = 0x5a5a5a5a };
    _Atomic uint32_t words[2] = {0, MARK};
    const uint64_t lock = (uint64_t)words;
    call(next[NAME_omp_init_nest_lock_with_hint], lock);
    const bool taken = call(next[NAME_omp_test_nest_lock], lock) == 1;
    const bool spare = words[1] == MARK;
    if (taken)
        call(next[NAME_omp_unset_nest_lock], lock);
    call(next[NAME_omp_destroy_nest_lock], lock);
    return taken && spare;
}

/* Up to version 12, libomp releases a critical section as its default kind of lock, whichever kind
 * the section has. The default is a pointer to a record, and a test-and-set lock is a word with a
 * tag. So this asks it to release something that is both: a pointer, which ends in the tag, to a
 * copy of the record of a section that is held. Only a release by the tag changes that pointer. */
static bool releases_by_tag(real_function *const *next, real_function *thread_number) {
    enum { RECORD_BYTES = 16, TAGS = 256 };
    const uint64_t thread = call(thread_number, (uint64_t)&nowhere);
    uint64_t held[4] = {0};
    next[NAME___kmpc_critical_with_hint]((uint64_t)&nowhere, thread, (uint64_t)held, 0);
    bool by_tag = true;
    if (held[0] % 2 == 0) {
        alignas(TAGS) uint8_t copy[TAGS];
        memcpy(&copy[KMP_FREE], (const void *)held[0], RECORD_BYTES);
        uint64_t both[4] = {(uint64_t)&copy[KMP_FREE]};
        next[NAME___kmpc_end_critical]((uint64_t)&nowhere, thread, (uint64_t)both, 0);
        by_tag = both[0] != (uint64_t)&copy[KMP_FREE];
    }
    if (by_tag)
        next[NAME___kmpc_end_critical]((uint64_t)&nowhere, thread, (uint64_t)held, 0);
    return by_tag;
}

static real_function *find_thread_number(const struct link_map *runtime) {
    return (real_function *)symbol_find_in(runtime, "__kmpc_global_thread_num", false);
}

bool kmp_behaves(const struct link_map *runtime, real_function *const *next,
                 bool *serves_critical) {
    for (uint32_t name = 0; name < NAME_COUNT; name++)
        if (next[name] == NULL)
            return false;
    real_function *thread_number = find_thread_number(runtime);
    if (thread_number == NULL || is_watched() || !simple_behaves(next) || !nested_behaves(next))
        return false;
    *serves_critical = releases_by_tag(next, thread_number);
    return true;
}

void kmp_serve(const struct link_map *runtime, uint32_t family, bool serves_critical) {
    real_function *const *next = bindings.next[family];
    kmp.init = next[NAME_omp_init_lock_with_hint];
    kmp.set = next[NAME_omp_set_lock];
    kmp.test = next[NAME_omp_test_lock];
    kmp.unset = next[NAME_omp_unset_lock];
    kmp.init_nest = next[NAME_omp_init_nest_lock_with_hint];
    kmp.set_nest = next[NAME_omp_set_nest_lock];
    kmp.test_nest = next[NAME_omp_test_nest_lock];
    kmp.unset_nest = next[NAME_omp_unset_nest_lock];
    kmp.critical = next[NAME___kmpc_critical_with_hint];
    kmp.end_critical = next[NAME___kmpc_end_critical];
    kmp.atomic_start = next[NAME_GOMP_atomic_start];
    kmp.atomic_end = next[NAME_GOMP_atomic_end];
    kmp.thread_number = find_thread_number(runtime);
    bindings.serves_kmp_critical = serves_critical;
    atomic_compare_exchange_strong(&kmp_atomic.word, &(uint32_t){0}, KMP_FREE);

    struct runtime_functions *functions = bindings.functions;
    functions[TYPE_KMP_LOCK] = (struct runtime_functions){kmp.set, lock_test, kmp.unset};
    functions[TYPE_KMP_CRITICAL] =
        (struct runtime_functions){critical_set, critical_test, critical_unset};
    functions[TYPE_KMP_NEST] = (struct runtime_functions){nest_set, nest_test, nest_unset};
    functions[TYPE_KMP_ATOMIC] = (struct runtime_functions){atomic_set, atomic_test, atomic_unset};
}
