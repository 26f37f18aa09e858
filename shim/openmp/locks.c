/* The real locks, and lock calls inside a section. */
#include "pic/program/images.h"
#include "shim/elide.h"
#include "shim/exports.h"
#include "shim/openmp/callers.h"
#include "shim/openmp/kmp.h"
#include "shim/table.h"

#include <dlfcn.h>
#include <errno.h>

/* The code of exports.S, and the functions of words.S. */
extern const char openmp_exports_begin[] HIDDEN;
extern const char openmp_exports_end[] HIDDEN;
extern const struct export openmp_words_begin[] HIDDEN;
extern const struct export openmp_words_end[] HIDDEN;

/* For exports.S. Each stands in for a function that makes or destroys a lock. */
void openmp_renew(uint64_t argument, uint64_t lock, real_function *function);

int openmp_take(uint64_t lock, uint32_t op) {
    const struct flavour *flavour = &bindings.flavours[op_flavour(op)];
    callers_catch_up();
    if ((op & OP_FORM) == OP_TRY)
        return (uint32_t)flavour->test(lock, 0, 0, 0) != 0 ? 0 : EBUSY;
    flavour->set(lock, 0, 0, 0);
    return 0;
}

void openmp_release(uint64_t lock, uint32_t op) {
    bindings.flavours[op_flavour(op)].unset(lock, 0, 0, 0);
}

void openmp_renew(uint64_t argument, uint64_t lock, real_function *function) {
    if (unlikely(door_may_know(lock)) && load_acquire(&door.open))
        table_forget(lock);
    function(argument, 0, 0, 0);
}

enum lock_kind openmp_kind(uint64_t lock, uint32_t op) {
    const uint32_t flavour = op_flavour(op);
    if (flavour == FLAVOUR_KMP_ATOMIC || lock == bindings.atomic)
        return KIND_OMP_ATOMIC;
    if (flavour == FLAVOUR_GOMP_CRITICAL || flavour == FLAVOUR_KMP_CRITICAL)
        return KIND_OMP_CRITICAL;
    return op_is_nestable(op) ? KIND_OMP_NEST_LOCK : KIND_OMP_LOCK;
}

/* Whether the section may have called into libgomp and been called back, as a task that runs at
 * once is. A stale word on the stack only costs a restart. */
static bool may_be_another_task(void) {
    struct dl_find_object runtime;
    if (_dl_find_object((void *)bindings.flavours[FLAVOUR_GOMP_NEST].set, &runtime) != 0)
        return true;
    const struct range code = {(uint64_t)runtime.dlfo_map_start, (uint64_t)runtime.dlfo_map_end};
    for (const uint64_t *word = __builtin_frame_address(0); (uint64_t)word < cursor.floor; word++)
        if (range_holds(code, *word, 1))
            return true;
    return false;
}

/* Returns what the functions of words.S do: minus the depth if the lock was held already. */
static uint64_t retake(uint64_t lock, uint64_t first, uint64_t second, uint32_t argument) {
    nest_lock(lock, first, second, argument);
    const struct joined *joined = thread_self()->attempt.locks;
    while (joined->call.lock != lock)
        joined++;
    if (joined->depth == 1)
        return 0;
    if (op_flavour(joined->call.op) == FLAVOUR_GOMP_NEST && may_be_another_task())
        section_abort(REASON_LOCK_USE);
    return -(uint64_t)joined->depth;
}

void openmp_add_hooks(void) {
    images_admit(openmp_exports_begin, openmp_exports_end, &bindings, sizeof bindings);
    for (const struct export *entry = openmp_words_begin; entry < openmp_words_end; entry++) {
        const uint64_t address = (uint64_t)entry + (uint64_t)(int64_t)entry->distance;
        const bool counts = op_is_nestable(entry->op) && (entry->op & OP_FORM) == OP_TRY;
        if (entry->role == EXPORT_LOCK)
            pic_add_hook((struct hook){address, HOOK_LOCK, entry->op, counts ? retake : nest_lock});
        else
            pic_add_hook((struct hook){address, HOOK_UNLOCK, KIND_SPINLOCK, nest_unlock});
    }
}
