#include "shim/entry/startup.h"
#include "pic/scan/lending.h"

#include "base/arena.h"
#include "pic/decode/decode.h"
#include "pic/program/images.h"
#include "shim/api/hooks.h"
#include "shim/chooser/chooser.h"
#include "shim/dispatch/export_table.h"
#include "shim/engines/readers.h"
#include "shim/entry/exports.h"
#include "shim/host/htm_support.h"
#include "shim/host/inherited_filter.h"
#include "shim/host/memory_limits.h"
#include "shim/host/pic_store.h"
#include "shim/host/policy_orders.h"
#include "shim/host/segment_attach.h"
#include "shim/host/stats.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/locks/glibc_locks.h"
#include "shim/locks/real_functions.h"
#include "shim/openmp/openmp.h"
#include "shim/profile/profile.h"
#include "shim/section/alloc_hooks.h"
#include "shim/section/inner_locks.h"
#include "shim/section/own_profiler.h"
#include "shim/section/restart.h"
#include "shim/section/signal_mask.h"
#include "shim/signals/actions.h"
#include "shim/state/call_paths.h"
#include "shim/state/lock_table.h"
#include "shim/state/process.h"
#include "shim/state/suspend.h"
#include "shim/state/thread_registry.h"
#include "shim/support/loader.h"
#include "shim/support/settings.h"
#include "shim/support/symbols.h"
#include "shim/wait/tentative.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/single_threaded.h>
#include <unistd.h>

enum { NOT_STARTED, STARTING, STARTED };

/* Enough for the tables, the code cache and a few threads. */
enum { LEAST_BUDGET = 8 << 20 };

static _Atomic enum shm_status process_status = STATUS_ELIDING;

__attribute__((destructor)) static void report(void) {
    if (!settings.are_used)
        return;
    signals_show_mask(); /* the reporter inherits it */
    profile_finish();
    store_finish();
    if ((settings.stats || places.stats_json[0] != '\0') && process.segment != NULL &&
        process_status != STATUS_SANDBOXED)
        stats_report();
}

/* These begin with an atomic instruction, for cancellation, which would get the blame. */
static void add_system_call_hooks(void) {
    static const char names[][16] = {
        "read",   "write",    "readv",   "writev",    "pread64",    "pwrite64",       "open",
        "openat", "close",    "fsync",   "fdatasync", "send",       "sendto",         "sendmsg",
        "recv",   "recvfrom", "recvmsg", "poll",      "epoll_wait", "clock_nanosleep"};
    for (size_t i = 0; i < LENGTH(names); i++)
        pic_add_hook((struct hook){symbol_find_libc(names[i]), HOOK_STOP, REASON_SYSCALL, NULL});
}

static void add_hooks(void) {
    for (const struct export *entry = exports_begin; entry < exports_end; entry++) {
        const uint64_t address = export_address(entry);
        if (entry->role == EXPORT_LOCK)
            pic_add_hook((struct hook){address, HOOK_LOCK, entry->op, inner_lock_hook});
        else if (entry->role == EXPORT_UNLOCK)
            pic_add_hook((struct hook){address, HOOK_UNLOCK, entry->op, unlock_hook});
        else if (entry->role != EXPORT_OTHER)
            pic_add_hook((struct hook){address, HOOK_STOP,
                                       entry->role == EXPORT_WAIT ? REASON_WAIT : REASON_SYSCALL,
                                       NULL});
    }
    pic_add_hook(
        (struct hook){(uint64_t)real(REAL_MUTEX_UNLOCK), HOOK_UNLOCK, KIND_MUTEX, unlock_hook});
    pic_add_hook(
        (struct hook){(uint64_t)real(REAL_SPIN_UNLOCK), HOOK_UNLOCK, KIND_SPINLOCK, unlock_hook});
    add_system_call_hooks();
    images_exclude((uint64_t)add_hooks, REASON_LOCK_USE);
    alloc_add_hooks();
    openmp_add_hooks();
    api_add_hooks();
}

static enum shm_status prepare(void) {
    /* fastpath_init() has made both checks, unless it has failed. */
    if (fastpath_tid_offset == 0 && !real_resolve_all())
        return STATUS_INTERPOSED;
    if (fastpath_tid_offset == 0 && !glibc_locks_look_right())
        return STATUS_UNKNOWN_LIBC;
    hardware_init();
    if (settings.asked_mode == MODE_HTM && !hardware_works())
        return STATUS_NO_RTM;
    limits_doubt();
    store_relaxed(&arenas_budget, limits_budget);
    if (limits_budget() < LEAST_BUDGET)
        return STATUS_NO_MEMORY;
    process_expect_threads();
    if (!threads_init() || !paths_init() || !table_init() || !tentative_init())
        return STATUS_NO_MEMORY;
    if (!settings_need_translator())
        return STATUS_ELIDING;

    const struct pic_client client = {section_restart, section_after_quick_exit,
                                      settings.perf_map ? stats_map_code : stats_count_code,
                                      function_lends_frame};
    const enum shm_status status = pic_init(&client);
    if (status != STATUS_ELIDING)
        return status;
    store_init();
    add_hooks();
    own_profiler_init();
    return signals_wrap_all(process_stop) ? STATUS_ELIDING : STATUS_INTERPOSED;
}

/* A forked child's segment may get the address that its parent's had, so this comes first. */
static void leave_parent(void) {
    if (process.segment == NULL)
        arenas_forget();
    thread_forget_self();
    readers_after_fork();
    profile_forget();
}

/* For a process that will never elide, and makes a segment only if sle-exec is to report that. */
static void attach_for_report(void) {
    places.socket[0] = '\0';
    if (places.segment_dir[0] != '\0' && filter_verdict() != FILTER_KILLS_ALWAYS)
        attach_segment();
}

void process_expect_threads(void) {
    if (!__libc_single_threaded || process_status != STATUS_ELIDING)
        return;
    settings_read();
    if (filter_verdict() == FILTER_ALLOWS_ALL)
        loader_prepare(settings_need_translator() ? decode_init : NULL);
}

bool process_may_call_kernel(void) {
    return process_status != STATUS_SANDBOXED && filter_verdict() == FILTER_ALLOWS_ALL;
}

static void start(void) {
    fastpath_init();
    leave_parent();
    if (process_status != STATUS_SANDBOXED && filter_verdict() != FILTER_ALLOWS_ALL) {
        process_status = STATUS_SANDBOXED;
        profile_forbid();
        attach_for_report();
    }
    if (process_status != STATUS_SANDBOXED)
        loader_expect_forks();
    if (process_status != STATUS_SANDBOXED && !attach_segment())
        process_status = STATUS_NO_MEMORY;
    if (process_status == STATUS_ELIDING)
        process_status = prepare();
    if (process_status == STATUS_ELIDING && !orders_init(chooser_reconsider_all))
        process_status = STATUS_NO_MEMORY;
    if (process.segment != NULL) {
        stats_publish(process_status);
        profile_start(process_status);
    }
    if (process_status != STATUS_ELIDING)
        return;
    store_release(&process.eliding, true);
}

void process_start(void) {
    uint32_t state = NOT_STARTED;
    if (load_acquire(&process.starting) != NOT_STARTED ||
        !atomic_compare_exchange_strong(&process.starting, &state, STARTING))
        return;
    const int saved = errno;
    settings_use();
    start();
    errno = saved;
    store_release(&process.starting, STARTED);
}

/* A sanitizer gets here as it starts, when the functions that it wraps cannot be called yet. */
void process_stop(enum shm_status status) {
    if (process_status == STATUS_SANDBOXED)
        return;
    /* The segment for a thread that has yet to start could not be made under the filter. */
    if (status == STATUS_SANDBOXED && load_acquire(&process.starting) == NOT_STARTED) {
        settings_use();
        leave_parent();
        if (places.segment_dir[0] != '\0' && filter_verdict() == FILTER_ALLOWS_ALL)
            attach_segment();
    }
    if (status == STATUS_SANDBOXED)
        profile_forbid();
    signals_show_mask();
    process_status = status;
    store_release(&process.eliding, false);
    process_suspend();
    signals_stop_wrapping();
    if (process.segment == NULL)
        return;
    if (status == STATUS_INTERPOSED) /* a writer that passes the shim by would not wait for them */
        process_drain(WORDS_READERS, 1, MILLISECONDS(100));
    store_relaxed(&process.segment->header.status, status);
}
