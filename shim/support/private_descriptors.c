#include "shim/support/private_descriptors.h"

#include "base/syscall.h"

#include <linux/close_range.h>
#include <sched.h>
#include <signal.h>
#include <sys/single_threaded.h>

/* With CLONE_FILES these are the flags of pthread_create(), which every filter and
 * debugger knows. */
enum {
    THREAD_FLAGS = CLONE_VM | CLONE_FS | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM |
                   CLONE_SETTLS | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID,
};

/* In brief_thread.S. */
void brief_thread_run(descriptor_work *work, void *argument, uint32_t flags) HIDDEN;

struct job {
    descriptor_work *work;
    void *argument;
    bool is_done;
};

static _Thread_local bool is_inside;

static void do_job(void *argument) {
    struct job *job = argument;
    const bool was_inside = is_inside;
    is_inside = true;
    job->work(job->argument);
    is_inside = was_inside;
    job->is_done = true;
}

/* Unlike a copy, an empty table keeps no pipe or socket open that the program closes meanwhile. */
static void do_job_in_empty_table(void *job) {
    if (sys_call3(SYS_close_range, 0, UINT32_MAX, CLOSE_RANGE_UNSHARE) == 0)
        do_job(job);
}

static bool run(struct job job, bool wants_empty_table) {
    uint64_t mask = UINT64_MAX;
    sys_call(SYS_rt_sigprocmask, SIG_SETMASK, (uint64_t)&mask, (uint64_t)&mask, sizeof mask, 0, 0);
    if (__libc_single_threaded || is_inside)
        do_job(&job);
    if (!job.is_done && wants_empty_table)
        brief_thread_run(do_job_in_empty_table, &job, THREAD_FLAGS | CLONE_FILES);
    if (!job.is_done)
        brief_thread_run(do_job, &job, THREAD_FLAGS);
    sys_call(SYS_rt_sigprocmask, SIG_SETMASK, (uint64_t)&mask, 0, sizeof mask, 0, 0);
    return job.is_done;
}

bool with_private_descriptors(descriptor_work *work, void *argument) {
    return run((struct job){.work = work, .argument = argument}, true);
}

bool with_copied_descriptors(descriptor_work *work, void *argument) {
    return run((struct job){.work = work, .argument = argument}, false);
}
