#include "shim/support/helper_process.h"

#include "base/arena.h"
#include "base/syscall.h"
#include "pic/program/images.h"
#include "shim/support/private_descriptors.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { STACK_BYTES = 4 * PAGE };

struct helper {
    alignas(16) char stacks[2][STACK_BYTES];
    const char *const *arguments;
    uint64_t output;
    bool quietly;
};

bool helper_find(struct text *path, const char *folder, const char *name) {
    struct image shim;
    if (!image_find(&shim, (uint64_t)helper_find))
        return false;
    add_text(path, shim.map->l_name);
    const char *slash = strrchr(path->chars, '/');
    const size_t beside = slash != NULL ? (size_t)(slash + 1 - path->chars) : 0;
    path->length = beside;
    add_text(path, name);
    if (sys_call3(SYS_access, (uint64_t)path->chars, X_OK, 0) == 0)
        return true;
    path->length = beside;
    add_text(path, "../");
    add_text(path, folder);
    add_text(path, "/");
    add_text(path, name);
    return true;
}

static int become_helper(void *argument) {
    const struct helper *helper = argument;
    const char *const environment[] = {NULL};
    sys_call3(SYS_dup2, helper->output, STDOUT_FILENO, 0);
    sys_call3(SYS_fcntl, STDOUT_FILENO, F_SETFD, 0); /* in case it was that descriptor already */
    if (helper->quietly)
        sys_call3(SYS_close, STDERR_FILENO, 0, 0);
    sys_call3(SYS_execve, (uint64_t)helper->arguments[0], (uint64_t)helper->arguments,
              (uint64_t)environment);
    return 1;
}

static void run_child(int (*function)(void *), struct helper *helper, uint32_t stack) {
    const int child =
        __clone(function, helper->stacks[stack] + STACK_BYTES, CLONE_VM | CLONE_VFORK, helper);
    if (child > 0)
        sys_call(SYS_wait4, (uint64_t)child, 0, __WALL, 0, 0, 0);
}

/* A process that has called exec signals its parent as it ends, so this one stands in between. */
static int go_between(void *helper) {
    run_child(become_helper, helper, 1);
    return 0;
}

/* The children share the program's memory, so its signals must be blocked. */
static void run_unseen(const char *const *arguments, bool quietly, uint64_t output) {
    struct helper *helper = sys_arena(sizeof *helper);
    if (helper == NULL)
        return;
    helper->arguments = arguments;
    helper->output = output;
    helper->quietly = quietly;
    const int saved = errno;
    run_child(go_between, helper, 0);
    errno = saved;
    sys_unmap(helper, sizeof *helper);
}

void helper_run_into(const char *const *arguments, int32_t file) {
    run_unseen(arguments, false, (uint64_t)file);
}

struct query {
    const char *const *arguments;
    bool quietly;
    void *output;
    size_t size;
    bool is_whole;
};

static void run_query(void *argument) {
    struct query *query = argument;
    const int64_t size = (int64_t)query->size;
    const int64_t file = sys_call3(SYS_memfd_create, (uint64_t) "sle-helper", MFD_CLOEXEC, 0);
    if (file < 0)
        return;
    run_unseen(query->arguments, query->quietly, (uint64_t)file);
    query->is_whole = sys_call3(SYS_lseek, (uint64_t)file, 0, SEEK_END) == size &&
                      sys_call(SYS_pread64, (uint64_t)file, (uint64_t)query->output, query->size, 0,
                               0, 0) == size;
    sys_call3(SYS_close, (uint64_t)file, 0, 0);
}

bool helper_run(const char *const *arguments, bool quietly, void *output, size_t size) {
    struct query query = {arguments, quietly, output, size, false};
    return with_copied_descriptors(run_query, &query) && query.is_whole;
}
