/* The real locks, and lock calls inside a section. */
#include "pic/program/images.h"
#include "shim/chooser/row_lifetime.h"
#include "shim/dispatch/export_table.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/locks/real_functions.h"
#include "shim/openmp/callers.h"
#include "shim/openmp/openmp.h"
#include "shim/openmp/runtime.h"
#include "shim/section/inner_locks.h"
#include "shim/state/lock_filter.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"

#include <dlfcn.h>
#include <errno.h>

/* The code of exports.S, and the functions of words.S. */
extern const char openmp_exports_begin[] HIDDEN;
extern const char openmp_exports_end[] HIDDEN;
extern const struct export openmp_words_begin[] HIDDEN;
extern const struct export openmp_words_end[] HIDDEN;

/* For exports.S. Each stands in for a function that makes or destroys a lock. */
void openmp_renew(uint64_t argument, uint64_t lock, real_function *function);

int openmp_take(const struct call *call) {
    const struct runtime_functions *runtime = &bindings.functions[call->op / FORM_COUNT];
    callers_catch_up();
    if (call_form(call) == FORM_TRY)
        return (uint32_t)runtime->test(call->lock, 0, 0, 0) != 0 ? 0 : EBUSY;
    runtime->set(call->lock, 0, 0, 0);
    return 0;
}

void openmp_release(const struct call *call) {
    bindings.functions[call->op / FORM_COUNT].unset(call->lock, 0, 0, 0);
}

void openmp_renew(uint64_t argument, uint64_t lock, real_function *function) {
    if (unlikely(lock_filter_may_hold(lock)) && load_acquire(&process.eliding))
        row_forget(lock);
    function(argument, 0, 0, 0);
}

bool openmp_nest_is_reentrant(uint64_t lock) {
    (void)lock;
    return true;
}

enum lock_kind openmp_critical_kind(uint64_t lock) {
    return lock == bindings.atomic ? KIND_OMP_ATOMIC : KIND_OMP_CRITICAL;
}

/* Whether the section may have called into libgomp and been called back, as a task that runs at
 * once is. A stale word on the stack only costs a restart. */
static bool may_be_another_task(void) {
    struct dl_find_object runtime;
    if (_dl_find_object((void *)bindings.functions[TYPE_GOMP_NEST].set, &runtime) != 0)
        return true;
    const struct range code = {(uint64_t)runtime.dlfo_map_start, (uint64_t)runtime.dlfo_map_end};
    for (const uint64_t *word = __builtin_frame_address(0); (uint64_t)word < cursor.floor; word++)
        if (range_holds(code, *word, 1))
            return true;
    return false;
}

/* Returns what the functions of words.S do: minus the depth if the lock was held already. */
static uint64_t retake(uint64_t lock, uint64_t first, uint64_t second, uint32_t argument) {
    inner_lock_hook(lock, first, second, argument);
    const struct joined *joined = thread_self()->attempt.locks;
    while (joined->call.lock != lock)
        joined++;
    if (joined->depth == 1)
        return 0;
    if (call_type(&joined->call) == &lock_types[TYPE_GOMP_NEST] && may_be_another_task())
        section_abort(REASON_LOCK_USE);
    return -(uint64_t)joined->depth;
}

void openmp_add_hooks(void) {
    images_admit(openmp_exports_begin, openmp_exports_end, &bindings, sizeof bindings);
    for (const struct export *entry = openmp_words_begin; entry < openmp_words_end; entry++) {
        const uint64_t address = export_address(entry);
        const struct lock_type *type = op_type(entry->op);
        const bool counts = type->is_reentrant != NULL && entry->op % FORM_COUNT == FORM_TRY;
        if (entry->role == EXPORT_LOCK)
            pic_add_hook(
                (struct hook){address, HOOK_LOCK, entry->op, counts ? retake : inner_lock_hook});
        else
            pic_add_hook((struct hook){address, HOOK_UNLOCK, type->kind, unlock_hook});
    }
}
