#include "shim/locks/glibc_fastpath.h"

#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/locks/real_functions.h"
#include "shim/support/settings.h"
#include "shim/support/symbols.h"

#include <string.h>

#define CHECK_OFFSET(type, field, offset) \
    _Static_assert(offsetof(type, __data.field) == (offset), "assembly uses it")
CHECK_OFFSET(pthread_mutex_t, __count, GLIBC_COUNT);
CHECK_OFFSET(pthread_mutex_t, __owner, GLIBC_OWNER);
CHECK_OFFSET(pthread_mutex_t, __nusers, GLIBC_USERS);
CHECK_OFFSET(pthread_mutex_t, __kind, GLIBC_KIND);
CHECK_OFFSET(pthread_rwlock_t, __wrphase_futex, GLIBC_PHASE_FUTEX);
CHECK_OFFSET(pthread_rwlock_t, __writers_futex, GLIBC_WRITERS_FUTEX);
CHECK_OFFSET(pthread_rwlock_t, __cur_writer, GLIBC_WRITER_ID);
_Static_assert(GLIBC_TYPE == MUTEX_TYPE && GLIBC_HINTS == MUTEX_HINTS &&
                   GLIBC_RECURSIVE == PTHREAD_MUTEX_RECURSIVE && GLIBC_SPIN_FREE == SPIN_FREE &&
                   GLIBC_READER == RWLOCK_READER && GLIBC_WRITE_PHASE == RWLOCK_WRITE_PHASE,
               "assembly uses them");

uint32_t fastpath_tid_offset;
_Atomic bool fastpath_prefetches;

/* How glibc describes a field of a thread to debuggers. */
struct field {
    uint32_t bits;
    uint32_t count;
    uint32_t offset;
};

static bool agrees(int32_t kind, uint32_t form, uint32_t owner_offset) {
    pthread_mutex_t theirs = {.__data.__kind = kind};
    pthread_mutex_t ours = {.__data.__kind = kind};
    const struct call call = {.lock = (uint64_t)&theirs, .op = LOCK_OP(TYPE_MUTEX, form)};
    if (call_real(&call) != 0)
        return false;
    fastpath_lock_mutex(&ours, owner_offset);
    const bool same = memcmp(theirs.__size, ours.__size, sizeof ours.__size) == 0;
    call_release(&call);
    return same;
}

/* A writer leaves the lock in its write phase, so the second one finds it in another state. */
static bool rwlock_agrees(uint32_t owner_offset) {
    static const uint32_t turns[] = {TYPE_READER, TYPE_WRITER, TYPE_WRITER};
    pthread_rwlock_t theirs = PTHREAD_RWLOCK_INITIALIZER;
    bool same = true;
    for (size_t i = 0; same && i < LENGTH(turns); i++) {
        pthread_rwlock_t ours;
        memcpy(ours.__size, theirs.__size, sizeof ours.__size);
        const struct call call = {.lock = (uint64_t)&theirs, .op = LOCK_OP(turns[i], FORM_BLOCK)};
        if (call_real(&call) != 0)
            return false;
        if (call_is_read(&call))
            fastpath_lock_reader(&ours);
        else
            fastpath_lock_writer(&ours, owner_offset);
        same = memcmp(theirs.__size, ours.__size, sizeof ours.__size) == 0;
        call_release(&call);
    }
    return same;
}

void fastpath_init(void) {
    if (!HAS_FAST_PATHS || fastpath_tid_offset != 0 || !real_resolve_all() ||
        !glibc_locks_look_right())
        return;
    const struct field *id = (const struct field *)symbol_find_libc("_thread_db_pthread_tid");
    if (id == NULL || id->bits != 32 || id->offset >= PAGE || !rwlock_agrees(id->offset))
        return;
    for (int32_t type = 0; type <= GLIBC_TYPE; type++)
        if (!agrees(type, FORM_BLOCK, id->offset) || !agrees(type, FORM_TRY, id->offset) ||
            !agrees(type | (GLIBC_KINDS & ~GLIBC_TYPE), FORM_BLOCK, id->offset))
            return;
    fastpath_tid_offset = id->offset;
}

void fastpath_count_call(void) {
    enum { ENOUGH = 8192 };
    static uint32_t calls;
    if (calls < ENOUGH && ++calls == ENOUGH)
        fastpath_init();
}
