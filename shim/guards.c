/* Calls that take away something that elision relies on. */
#include "pic/images.h"
#include "shim/exports.h"
#include "shim/process.h"
#include "shim/thread.h"

#include <dlfcn.h>
#include <errno.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <ucontext.h>

int guards_dlclose(uint64_t handle) {
    if (!load_acquire(&door.open))
        return (int)real(REAL_DLCLOSE)(handle, 0, 0, 0);
    /* Another library could be loaded at the same address before this call returns. */
    process_suspend();
    const int result = (int)real(REAL_DLCLOSE)(handle, 0, 0, 0);
    process_forget_code();
    process_resume();
    return result;
}

static bool is_read_only_image(uint64_t address) {
    struct image image;
    const Elf64_Phdr *segment =
        image_find(&image, address) ? image_segment(&image, address, PT_LOAD) : NULL;
    return segment != NULL && (segment->p_flags & PF_W) == 0;
}

/* A program that makes its own text writable may patch it at any time from then on. */
static void watch_protection(uint64_t address, uint64_t size, uint64_t protection) {
    if ((protection & PROT_WRITE) == 0 || size == 0)
        return;
    address = is_read_only_image(address) ? address : address + size - 1;
    if (!is_read_only_image(address) || !images_exclude(address, REASON_FOREIGN_CODE))
        return;
    process_suspend();
    process_forget_code();
    process_resume();
}

/* A filter may kill the process for any system call that the program itself does not make. */
static void watch_control(const uint64_t *arguments) {
    const int option = (int)arguments[0];
    if (option == PR_SET_SECCOMP || (option == PR_SET_TSC && arguments[1] == PR_TSC_SIGSEGV))
        process_stop(STATUS_SANDBOXED);
}

static void watch_system_call(uint64_t number, const uint64_t *arguments) {
    const uint32_t operation = (uint32_t)arguments[0];
    if (number == SYS_prctl)
        watch_control(arguments);
    else if (number == SYS_mprotect || number == SYS_pkey_mprotect)
        watch_protection(arguments[0], arguments[1], arguments[2]);
    else if (number == SYS_seccomp && (operation == SECCOMP_SET_MODE_STRICT ||
                                       (operation == SECCOMP_SET_MODE_FILTER && arguments[2] != 0)))
        process_stop(STATUS_SANDBOXED);
}

static void watch_context(const ucontext_t *context) {
    enum { STACK_REACH = 1 << 24 };
    const uint64_t here = (uint64_t)__builtin_frame_address(0);
    const struct thread *thread = thread_self_checked();
    const uint64_t top = thread != NULL ? thread->section.stack.high : here + STACK_REACH;
    const uint64_t bottom = thread != NULL ? thread->section.stack.low : here;
    if (range_holds((struct range){bottom, top}, (uint64_t)context->uc_stack.ss_sp, 1))
        threads_note_inner_stack();
}

real_function *guards_watch(const uint64_t *arguments, uint32_t which) {
    const int saved = errno;
    if (which == REAL_SYSCALL)
        watch_system_call(arguments[0], &arguments[1]);
    else if (which == REAL_PRCTL)
        watch_control(arguments);
    else if (which == REAL_MAKECONTEXT)
        watch_context((const ucontext_t *)arguments[0]);
    else if (which != REAL_DLOPEN)
        watch_protection(arguments[0], arguments[1], arguments[2]);
    else if ((arguments[1] & RTLD_DEEPBIND) != 0)
        process_stop(STATUS_INTERPOSED); /* its lock calls would go straight to the C library */
    errno = saved;
    return real(which);
}
