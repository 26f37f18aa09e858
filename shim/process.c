#include "shim/process.h"

#include "htm/names.h"
#include "pic/program/images.h"
#include "shim/api/hooks.h"
#include "shim/attach.h"
#include "shim/chooser.h"
#include "shim/elide.h"
#include "shim/exports.h"
#include "shim/grab.h"
#include "shim/heap.h"
#include "shim/orders.h"
#include "shim/profile/profile.h"
#include "shim/readers.h"
#include "shim/signals.h"
#include "shim/stats.h"
#include "shim/store.h"
#include "shim/table.h"
#include "shm/ring.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

enum { NOT_STARTED, STARTING, STARTED };

struct door door;
struct places places;

/* In the one page of data that the loader has written already. A page fault is 1% of what an empty
 * process costs. */
struct settings settings = {.asked_mode = MODE_AUTO, .tracing = TRACING_DEFAULT};

static _Atomic enum shm_status verdict = STATUS_ELIDING;

static const char *value_of(const char *entry, const char *name) {
    const size_t length = strlen(name);
    return strncmp(entry, name, length) == 0 && entry[length] == '=' ? &entry[length + 1] : NULL;
}

/* Programs overwrite their environment and change their directory, so paths are copied whole. */
static void copy_path(char path[SHM_PATH], const char *value) {
    size_t length = 0;
    if (value[0] != '/' && value[0] != '\0' &&
        sys_call3(SYS_getcwd, (uint64_t)path, SHM_PATH - 1, 0) > 0) {
        length = strlen(path);
        path[length++] = '/';
    }
    if (length + strlen(value) < SHM_PATH)
        memcpy(&path[length], value, strlen(value) + 1);
    else
        path[0] = '\0';
}

/* These cannot make a program less safe by their absence, so a bad value is ignored. */
static void read_tuning(const char *entry) {
    const char *value = NULL;
    enum engine engine = ENGINE_AUTO;
    enum acquire acquire = ACQUIRE_LAZY;
    enum htm_scheme scheme = HTM_SCM;
    enum htm_lock_kind lock = HTM_MCS;
    bool tags = true;
    if ((value = value_of(entry, ENV_ENGINE)) != NULL && engine_parse(value, &engine) &&
        engine != ENGINE_AUTO)
        settings.asked.engine = (1U + engine) & 7U;
    else if ((value = value_of(entry, ENV_ACQUIRE)) != NULL && acquire_parse(value, &acquire))
        settings.asked.acquire = (1U + acquire) & 3U;
    else if ((value = value_of(entry, ENV_TAGS)) != NULL && toggle_parse(value, &tags))
        settings.asked.tags = tags ? 2 : 1;
    else if ((value = value_of(entry, ENV_HTM_SCHEME)) != NULL && htm_scheme_parse(value, &scheme))
        settings.asked_hardware.scheme = (uint8_t)(1 + scheme);
    else if ((value = value_of(entry, ENV_HTM_LOCK)) != NULL && htm_lock_parse(value, &lock))
        settings.asked_hardware.lock = (uint8_t)(1 + lock);
}

/* A value that makes no sense chooses the cautious setting. */
static void read_setting(const char *entry) {
    const char *value = NULL;
    if ((value = value_of(entry, ENV_MODE)) != NULL && value[0] != '\0') {
        if (!mode_parse(value, &settings.asked_mode))
            settings.asked_mode = MODE_LOCK;
    } else if ((value = value_of(entry, ENV_SAFETY)) != NULL && value[0] != '\0') {
        if (!safety_parse(value, &settings.asked_safety))
            settings.asked_safety = SAFETY_STRICT;
    } else if ((value = value_of(entry, ENV_STATS)) != NULL) {
        settings.stats = switch_is_on(value);
    } else if ((value = value_of(entry, ENV_PERF_MAP)) != NULL) {
        settings.perf_map = switch_is_on(value);
    } else if ((value = value_of(entry, ENV_STATS_JSON)) != NULL) {
        copy_path(places.stats_json, value);
    } else if ((value = value_of(entry, ENV_SEGMENT_DIR)) != NULL) {
        copy_path(places.segment_dir, value);
    } else if ((value = value_of(entry, ENV_PROFILE)) != NULL) {
        copy_path(places.profile, value);
    } else if ((value = value_of(entry, ENV_RING_DIR)) != NULL) {
        copy_path(places.ring_dir, value);
    } else if ((value = value_of(entry, ENV_PROFILE_TRACING)) != NULL) {
        tracing_parse(value, &settings.tracing);
    } else if ((value = value_of(entry, ENV_NO_DAEMON)) != NULL) {
        settings.no_daemon = switch_is_on(value);
    } else if ((value = value_of(entry, ENV_SOCKET)) != NULL && value[0] != '\0') {
        copy_path(places.socket, value);
        settings.has_socket = true;
    } else if ((value = value_of(entry, ENV_POLICY)) != NULL) {
        copy_path(places.policy, value);
    } else {
        read_tuning(entry);
    }
}

__attribute__((constructor)) static void read_settings(void) {
    if (settings.are_read)
        return;
    settings.are_read = true;
    /* The environment of a setuid program is its caller's. */
    for (char **entry = environ; entry != NULL && *entry != NULL; entry++)
        if ((*entry)[0] == 'S' && (*entry)[1] == 'L' && getauxval(AT_SECURE) == 0)
            read_setting(*entry);
    settings.mode = settings.asked_mode;
    settings.safety = settings.asked_safety;
}

/* Another library's constructor may get here before the shim's has run. */
static void use_settings(void) {
    read_settings();
    settings.are_used = true;
    if (!settings.has_socket)
        memcpy(places.socket, DEFAULT_SOCKET, sizeof DEFAULT_SOCKET);
}

__attribute__((destructor)) static void report(void) {
    if (!settings.are_used)
        return;
    profile_finish();
    store_finish();
    if ((settings.stats || places.stats_json[0] != '\0') && door.segment != NULL &&
        verdict != STATUS_SANDBOXED)
        stats_report();
}

/* These begin with an atomic instruction, for cancellation, which would get the blame. */
static void add_system_call_hooks(void) {
    static const char names[][16] = {
        "read",   "write",    "readv",   "writev",    "pread64",    "pwrite64",       "open",
        "openat", "close",    "fsync",   "fdatasync", "send",       "sendto",         "sendmsg",
        "recv",   "recvfrom", "recvmsg", "poll",      "epoll_wait", "clock_nanosleep"};
    for (size_t i = 0; i < LENGTH(names); i++)
        pic_add_hook((struct hook){real_find_libc(names[i]), HOOK_STOP, REASON_SYSCALL, NULL});
}

static void add_hooks(void) {
    for (const struct export *entry = exports_begin; entry < exports_end; entry++) {
        const uint64_t address = (uint64_t)entry + (uint64_t)(int64_t)entry->distance;
        if (entry->role == EXPORT_LOCK)
            pic_add_hook((struct hook){address, HOOK_LOCK, entry->op, nest_lock});
        else if (entry->role == EXPORT_UNLOCK)
            pic_add_hook((struct hook){address, HOOK_UNLOCK, entry->op, nest_unlock});
        else if (entry->role != EXPORT_OTHER)
            pic_add_hook((struct hook){address, HOOK_STOP,
                                       entry->role == EXPORT_WAIT ? REASON_WAIT : REASON_SYSCALL,
                                       NULL});
    }
    pic_add_hook(
        (struct hook){(uint64_t)real(REAL_MUTEX_UNLOCK), HOOK_UNLOCK, KIND_MUTEX, nest_unlock});
    pic_add_hook(
        (struct hook){(uint64_t)real(REAL_SPIN_UNLOCK), HOOK_UNLOCK, KIND_SPINLOCK, nest_unlock});
    add_system_call_hooks();
    images_exclude((uint64_t)add_hooks, REASON_LOCK_USE);
    heap_add_hooks();
    openmp_add_hooks();
    api_add_hooks();
}

/* A profile's traces need it too. */
static bool has_translator(void) {
    return settings.asked_mode != MODE_LOCK || profile_is_asked_for();
}

static enum shm_status prepare(void) {
    /* grab_init() has made both checks, unless it has failed. */
    if (grab_offset == 0 && !real_resolve_all())
        return STATUS_INTERPOSED;
    if (grab_offset == 0 && !locks_look_right())
        return STATUS_UNKNOWN_LIBC;
    hardware_init();
    if (settings.asked_mode == MODE_HTM && !hardware_works())
        return STATUS_NO_RTM;
    if (!threads_init() || !paths_init() || !chooser_init())
        return STATUS_NO_CODE;
    if (!has_translator())
        return STATUS_ELIDING;

    const struct pic_client client = {elide_restart, elide_left,
                                      settings.perf_map ? stats_map_code : stats_count_code};
    const enum shm_status status = pic_init(&client);
    if (status != STATUS_ELIDING)
        return status;
    store_init();
    add_hooks();
    return signals_wrap_all() ? STATUS_ELIDING : STATUS_INTERPOSED;
}

/* A forked child's segment may get the address that its parent's had, so this comes first. */
static void leave_parent(void) {
    threads_forget_self();
    readers_after_fork();
    profile_forget();
}

static void start(void) {
    grab_init();
    leave_parent();
    if (verdict != STATUS_SANDBOXED && !attach_segment())
        verdict = STATUS_NO_CODE;
    if (verdict == STATUS_ELIDING)
        verdict = prepare();
    if (verdict == STATUS_ELIDING && !orders_init())
        verdict = STATUS_NO_CODE;
    if (door.segment != NULL) {
        stats_publish(verdict);
        profile_start(verdict);
    }
    if (verdict != STATUS_ELIDING)
        return;
    store_release(&door.open, true);
}

void process_start(void) {
    uint32_t state = NOT_STARTED;
    if (load_acquire(&door.starting) != NOT_STARTED ||
        !atomic_compare_exchange_strong(&door.starting, &state, STARTING))
        return;
    const int saved = errno;
    use_settings();
    start();
    errno = saved;
    store_release(&door.starting, STARTED);
}

static bool drain_all(enum presence_words words, uint32_t steps, uint64_t patience) {
    const struct presence_query query = {door.segment, 0, UINT64_MAX, words, cursor.slot};
    for (uint32_t i = 0; i < steps; i++)
        if (presence_drain(&query, patience))
            return true;
    return false;
}

void process_suspend(void) {
    /* The fence pairs with presence_announce(). */
    atomic_fetch_add(&door.suspended, 1);
    if (door.segment == NULL)
        return;
    gate_disturb_all();
    store_settle();
    /* In steps, so that the time for which a debugger stops the process counts only once. */
    drain_all(WORDS_SECTIONS, 10, MILLISECONDS(100));
}

/* The caller holds door.forgetting, which this releases. */
static void resume_if_drained(uint64_t patience) {
    /* Each of these still counts in door.suspended, so no section can start. */
    const uint32_t owed = load_acquire(&door.resumes_owed);
    if (owed != 0 && drain_all(WORDS_SECTIONS, 1, patience)) {
        if (has_translator()) {
            pic_flush();
            paths_forget();
        }
        atomic_fetch_sub(&door.resumes_owed, owed);
        atomic_fetch_sub(&door.suspended, owed);
    }
    latch_release(&door.forgetting);
}

void process_resume_afresh(void) {
    if (load_relaxed(&door.suspended) == 0) /* a destructor has forked, and this is the child */
        return;
    if (!load_acquire(&door.open)) {
        atomic_fetch_sub(&door.suspended, 1);
        return;
    }
    atomic_fetch_add(&door.resumes_owed, 1);
    while (!latch_try(&door.forgetting))
        sys_nap(100);
    resume_if_drained(MILLISECONDS(20));
}

void process_catch_up(void) {
    if (load_relaxed(&door.resumes_owed) != 0 && load_acquire(&door.open) &&
        latch_try(&door.forgetting))
        resume_if_drained(MICROSECONDS(5));
}

/* A sanitizer gets here as it starts, when the functions that it wraps cannot be called yet. */
void process_stop(enum shm_status status) {
    if (verdict == STATUS_SANDBOXED)
        return;
    /* The segment for a thread that has yet to start could not be made under the filter. */
    if (status == STATUS_SANDBOXED && load_acquire(&door.starting) == NOT_STARTED) {
        use_settings();
        leave_parent();
        if (places.segment_dir[0] != '\0')
            attach_segment();
    }
    if (status == STATUS_SANDBOXED)
        profile_forbid();
    verdict = status;
    store_release(&door.open, false);
    process_suspend();
    signals_stop_wrapping();
    if (door.segment == NULL)
        return;
    if (status == STATUS_INTERPOSED) /* a writer that passes the shim by would not wait for them */
        drain_all(WORDS_READERS, 1, MILLISECONDS(100));
    store_relaxed(&door.segment->header.status, status);
}
