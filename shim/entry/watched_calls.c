/* Calls that take away something that elision relies on. */
#include "shim/entry/exports.h"
#include "shim/entry/startup.h"
#include "shim/locks/real_functions.h"
#include "shim/openmp/openmp.h"
#include "shim/signals/actions.h"
#include "shim/state/process.h"
#include "shim/state/restartable.h"
#include "shim/state/suspend.h"
#include "shim/state/thread.h"
#include "shim/state/thread_registry.h"
#include "shim/support/loader.h"
#include "shim/support/symbols.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <linux/membarrier.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <ucontext.h>

/* Where a watched call's return address lies among its saved arguments. */
enum { RETURN_ADDRESS = 7 };

int watch_dlclose(uint64_t handle) {
    loader_note_use();
    /* Another library could be loaded at the same address before this call returns. */
    const bool elides = load_acquire(&process.eliding);
    if (elides)
        process_suspend();
    const int result = (int)real(REAL_DLCLOSE)(handle, 0, 0, 0);
    openmp_after_dlclose();
    if (elides)
        process_resume_flushed();
    return result;
}

/* A filter may kill the process for any system call that the program itself does not make. */
static void watch_control(const uint64_t *arguments) {
    const int option = (int)arguments[0];
    if (option == PR_SET_SECCOMP || (option == PR_SET_TSC && arguments[1] == PR_TSC_SIGSEGV))
        process_stop(STATUS_SANDBOXED);
}

/* The caller is promised every store that other threads have made, and a logged section keeps its
 * stores back. One that is waiting to commit is not announced, but validates its reads. */
static bool outlast_sections(uint64_t patience) {
    if (!load_acquire(&process.eliding))
        return true;
    atomic_thread_fence(memory_order_seq_cst); /* pairs with presence_announce() */
    return presence_outlast_within(
        &(struct presence_query){process.segment, 0, UINT64_MAX, WORDS_SECTIONS, cursor.slot},
        patience);
}

static void watch_barrier(uint32_t command) {
    /* Not the commands for restartable sequences: an allocator issues those under its own lock. */
    const uint32_t fences =
        MEMBARRIER_CMD_GLOBAL | MEMBARRIER_CMD_GLOBAL_EXPEDITED | MEMBARRIER_CMD_PRIVATE_EXPEDITED;
    if ((command & fences) != 0)
        outlast_sections(UINT64_MAX);
}

/* Taking rights away interrupts every core that runs the process, which some programs use as a
 * fence. An allocator that sets guard pages may hold a lock for which a section is waiting. */
static void watch_protection(uint64_t address, uint64_t size, uint64_t protection) {
    if ((protection & PROT_WRITE) != 0) {
        watch_overwrite(address, size);
        return;
    }
    uint64_t patience = MILLISECONDS(1);
    while (!outlast_sections(patience) && !threads_are_in_allocator())
        patience *= 2;
}

static void watch_system_call(uint64_t number, const uint64_t *arguments) {
    const uint32_t operation = (uint32_t)arguments[0];
    if (number == SYS_prctl)
        watch_control(arguments);
    else if (number == SYS_mprotect || number == SYS_pkey_mprotect)
        watch_protection(arguments[0], arguments[1], arguments[2]);
    else if (number == SYS_membarrier)
        watch_barrier(operation);
    else if (number == SYS_seccomp && (operation == SECCOMP_SET_MODE_STRICT ||
                                       (operation == SECCOMP_SET_MODE_FILTER && arguments[2] != 0)))
        process_stop(STATUS_SANDBOXED);
    else
        watch_mask_system_call(number, arguments);
}

static void watch_context(const ucontext_t *context) {
    enum { STACK_REACH = 1 << 24 };
    const uint64_t here = (uint64_t)__builtin_frame_address(0);
    const struct thread *thread = thread_self_checked();
    const uint64_t top = thread != NULL ? thread->section.stack.high : here + STACK_REACH;
    const uint64_t bottom = thread != NULL ? thread->section.stack.low : here;
    if (range_holds((struct range){bottom, top}, (uint64_t)context->uc_stack.ss_sp, 1))
        thread_exclude(REASON_STACK);
}

/* Lock calls that go straight to the C library would not wait for elided sections. */
static void watch_loading(Lmid_t space, uint64_t flags) {
    loader_note_use();
    openmp_before_dlopen();
    if (space != LM_ID_BASE || (flags & RTLD_DEEPBIND) != 0)
        process_stop(STATUS_INTERPOSED);
}

static void watch_lookup(const void *handle, const char *name, uint64_t caller) {
    openmp_before_dlsym(name);
    if (handle == RTLD_DEFAULT || handle == _r_debug.r_map)
        return;
    const uint32_t which = real_named(name);
    const bool locks = which < REAL_SYSCALL || which == REAL_RWLOCK_UNLOCK ||
                       (which >= REAL_COND_WAIT && which <= REAL_CND_TIMEDWAIT);
    /* A library that asks for the next of these wraps it, and is itself called by the shim. */
    const bool guarded = (which >= REAL_SIGACTION && which <= REAL_DLCLOSE) ||
                         (which >= REAL_FIRST_MASK_CHANGE && which <= REAL_LAST_MASK_CHANGE);
    if (handle == RTLD_NEXT ? locks && !symbol_comes_first(caller) : locks || guarded)
        process_stop(STATUS_INTERPOSED);
}

/* The C library starts threads of its own for these, which the shim does not see. */
static void watch_hidden_thread(const uint64_t *arguments, uint32_t which) {
    const struct sigevent *event = (const struct sigevent *)arguments[1];
    if ((which != REAL_TIMER_CREATE && which != REAL_MQ_NOTIFY) ||
        (event != NULL && event->sigev_notify == SIGEV_THREAD))
        process_expect_threads();
}

real_function *watch_call(const uint64_t *arguments, uint32_t which) {
    const int saved = errno;
    switch (which) {
    case REAL_SYSCALL:
        if (arguments[0] == SYS_rt_sigaction)
            return (real_function *)(uint64_t)signals_raw_action;
        if (arguments[0] == SYS_rseq)
            return (real_function *)(uint64_t)restartable_register;
        if (memory_system_call(arguments[0]) != NULL)
            return memory_system_call(arguments[0]);
        watch_system_call(arguments[0], &arguments[1]);
        break;
    case REAL_PRCTL:
        watch_control(arguments);
        break;
    case REAL_MAKECONTEXT:
        watch_context((const ucontext_t *)arguments[0]);
        break;
    case REAL_DLOPEN:
        watch_loading(LM_ID_BASE, arguments[1]);
        break;
    case REAL_DLMOPEN:
        watch_loading((Lmid_t)arguments[0], arguments[2]);
        break;
    case REAL_DLSYM:
    case REAL_DLVSYM:
        watch_lookup((const void *)arguments[0], (const char *)arguments[1],
                     arguments[RETURN_ADDRESS]);
        break;
    case REAL_SETCANCELTYPE: /* the C library lets nobody stand in front of that signal's handler */
        if ((int)arguments[0] == PTHREAD_CANCEL_ASYNCHRONOUS &&
            !openmp_never_cancels(arguments[RETURN_ADDRESS]))
            thread_exclude(REASON_SIGNAL);
        break;
    case REAL_MPROTECT:
    case REAL_PKEY_MPROTECT:
        watch_protection(arguments[0], arguments[1], arguments[2]);
        break;
    default:
        if (which >= REAL_TIMER_CREATE && which <= REAL_AIO_WRITE64)
            watch_hidden_thread(arguments, which);
        else
            watch_mask_call(arguments, which);
    }
    errno = saved;
    return real(which);
}
