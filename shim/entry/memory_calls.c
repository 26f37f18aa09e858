/* Calls that change what is mapped under the shim, or the limits on it. Each function of the C
 * library is treated as the system call that it makes. */
#include "base/arena.h"
#include "pic/program/images.h"
#include "shim/chooser/chooser.h"
#include "shim/chooser/row_lifetime.h"
#include "shim/entry/exports.h"
#include "shim/entry/startup.h"
#include "shim/host/memory_limits.h"
#include "shim/locks/real_functions.h"
#include "shim/state/file_views.h"
#include "shim/state/process.h"
#include "shim/state/suspend.h"
#include "shim/support/mappings.h"
#include "shim/support/symbols.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>

enum { NO_SYSTEM_CALL = -1 };

typedef int64_t wide_function(uint64_t, uint64_t, uint64_t, uint64_t, uint64_t, uint64_t, uint64_t);

static void forget_translations(void) {
    process_suspend();
    process_resume_flushed();
}

/* The image may be patched at any time from then on, so its code is no longer translated. */
void watch_overwrite(uint64_t address, uint64_t size) {
    const uint64_t ends[] = {address, address + size - 1};
    for (size_t i = 0; size != 0 && i < LENGTH(ends); i++) {
        struct image image;
        if (image_find(&image, ends[i]) && image_is_read_only_within(&image, address, size) &&
            images_exclude(ends[i], REASON_FOREIGN_CODE))
            forget_translations();
    }
}

/* A lock in these bytes may be another process's, whatever was there before. */
static void note_sharing(uint64_t address, uint64_t size) {
    mappings_note_sharing(address, size);
    if (load_acquire(&process.eliding))
        rows_forget_within(address, size);
}

/* Only the kernel knows the size of a System V segment. */
static bool note_segment(const struct mapping *mapping, void *address) {
    if (mapping->low == (uint64_t)address) {
        watch_overwrite(mapping->low, mapping->high - mapping->low);
        file_views_add(mapping->low, mapping->high - mapping->low);
        note_sharing(mapping->low, mapping->high - mapping->low);
    }
    return mapping->low < (uint64_t)address;
}

/* A write to /proc/PID/mem changes even memory that is read-only. */
static void note_writable_file(const char *path) {
    const char *name = path;
    for (const char *c = path; *c != '\0'; c++)
        name = *c == '/' ? c + 1 : name;
    if (same_text(name, "mem") && (path[0] != '/' || starts_with(path, "/proc/")) &&
        images_exclude_all())
        forget_translations();
}

static void note_open(uint64_t path, uint64_t flags) {
    if ((flags & O_ACCMODE) != O_RDONLY)
        note_writable_file((const char *)path);
}

static void note_stream(const char *path, const char *mode) {
    bool writes = mode[0] != 'r';
    for (; *mode != '\0'; mode++)
        writes |= *mode == '+';
    if (writes)
        note_writable_file(path);
}

/* Starting a lock afresh gives back what its plans have mapped. */
static void note_limit(uint32_t resource) {
    enum { TRIES = 100, NAP_MICROSECONDS = 1000 };
    if ((resource != RLIMIT_AS && resource != RLIMIT_DATA) || !load_acquire(&process.eliding))
        return;
    limits_doubt();
    for (uint32_t i = 0; i < TRIES && arenas_bytes() > limits_budget(); i++) {
        bool quiet = true;
        if (chooser_reconsider_all(true, &quiet) && quiet)
            return;
        sys_nap(NAP_MICROSECONDS);
    }
}

/* Returns true if it has done all that the call would. */
static bool before(int64_t number, const uint64_t *arguments) {
    if (number == SYS_munmap || number == SYS_mremap ||
        (number == SYS_mmap && (arguments[3] & MAP_FIXED) != 0))
        watch_overwrite(arguments[0], arguments[1]);
    if (number == SYS_munmap && arguments[0] % PAGE == 0)
        file_views_remove(arguments[0], arguments[1]);
    if (number == SYS_mremap && (arguments[3] & MREMAP_FIXED) != 0)
        watch_overwrite(arguments[4], arguments[2]);
    if (number != SYS_mlockall)
        return false;
    arenas_avoid_locking();
    return (arguments[0] & MCL_CURRENT) != 0 && process.segment != NULL &&
           process_may_call_kernel() && limits_lock_program((uint32_t)arguments[0]);
}

/* For a call that has succeeded, so its pointers are good. */
static void after(int64_t number, const uint64_t *arguments, uint64_t result) {
    switch (number) {
    case SYS_mmap:
        if ((arguments[3] & MAP_SHARED) != 0)
            note_sharing(result, arguments[1]);
        if ((arguments[3] & (MAP_SHARED | MAP_ANONYMOUS)) == MAP_SHARED)
            file_views_add(result, arguments[1]);
        break;
    case SYS_mremap:
        /* An old size of 0 asks for a second view of the same pages. */
        if (arguments[1] == 0)
            file_views_add(arguments[0], arguments[2]);
        if (file_views_meet(arguments[0], 1))
            file_views_add(result, arguments[2]);
        if (result != arguments[0])
            note_sharing(result, arguments[2]);
        else if (arguments[2] > arguments[1])
            note_sharing(result + arguments[1], arguments[2] - arguments[1]);
        break;
    case SYS_shmat:
        if (process_may_call_kernel())
            mappings_visit(note_segment, (void *)result);
        break;
    case SYS_open:
        note_open(arguments[0], arguments[1]);
        break;
    case SYS_openat:
        note_open(arguments[1], arguments[2]);
        break;
    case SYS_setrlimit:
        note_limit((uint32_t)arguments[0]);
        break;
    case SYS_prlimit64:
        if (arguments[2] != 0)
            note_limit((uint32_t)arguments[1]);
        break;
    default:
        break;
    }
}

/* `words` are for the function, and `arguments` are those of the system call among them. */
static int64_t enclose(uint32_t which, const uint64_t *words, int64_t number,
                       const uint64_t *arguments) {
    int saved = errno;
    const bool is_done = before(number, arguments);
    errno = saved;
    if (is_done)
        return 0;
    const int64_t result = ((wide_function *)(uint64_t)real(which))(
        words[0], words[1], words[2], words[3], words[4], words[5], words[6]);
    saved = errno;
    if ((int32_t)result != -1) /* no mapping starts at such an address */
        after(number, arguments, (uint64_t)result);
    errno = saved;
    return result;
}

static int64_t system_call_of(uint32_t which) {
    if (which >= REAL_OPEN && which <= REAL_OPENAT64_CHK)
        return which < REAL_OPENAT ? SYS_open : SYS_openat;
    switch (which) {
    case REAL_MMAP:
    case REAL_MMAP64:
        return SYS_mmap;
    case REAL_MREMAP:
        return SYS_mremap;
    case REAL_MUNMAP:
        return SYS_munmap;
    case REAL_SHMAT:
        return SYS_shmat;
    case REAL_MLOCKALL:
        return SYS_mlockall;
    case REAL_SETRLIMIT:
    case REAL_SETRLIMIT64:
        return SYS_setrlimit;
    case REAL_PRLIMIT:
    case REAL_PRLIMIT64:
        return SYS_prlimit64;
    default:
        return NO_SYSTEM_CALL;
    }
}

int64_t memory_call(const uint64_t *arguments, uint32_t which) {
    const int64_t result = enclose(which, arguments, system_call_of(which), arguments);
    if ((which == REAL_FOPEN || which == REAL_FOPEN64) && result != 0)
        note_stream((const char *)arguments[0], (const char *)arguments[1]);
    return result;
}

static int64_t enclose_system_call(uint64_t number, uint64_t a, uint64_t b, uint64_t c, uint64_t d,
                                   uint64_t e, uint64_t f) {
    const uint64_t words[] = {number, a, b, c, d, e, f};
    return enclose(REAL_SYSCALL, words, (int64_t)number, &words[1]);
}

real_function *memory_system_call(uint64_t number) {
    static const uint16_t numbers[] = {SYS_mmap,     SYS_mremap,    SYS_munmap,
                                       SYS_shmat,    SYS_open,      SYS_openat,
                                       SYS_mlockall, SYS_setrlimit, SYS_prlimit64};
    for (size_t i = 0; i < LENGTH(numbers); i++)
        if (number == numbers[i])
            return (real_function *)(uint64_t)enclose_system_call;
    return NULL;
}
