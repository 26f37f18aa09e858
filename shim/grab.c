#include "shim/grab.h"

#include "shim/calls.h"

#include <string.h>

#define CHECK_OFFSET(type, field, offset) \
    _Static_assert(offsetof(type, __data.field) == (offset), "assembly uses it")
CHECK_OFFSET(pthread_mutex_t, __count, GRAB_COUNT);
CHECK_OFFSET(pthread_mutex_t, __owner, GRAB_OWNER);
CHECK_OFFSET(pthread_mutex_t, __nusers, GRAB_USERS);
CHECK_OFFSET(pthread_mutex_t, __kind, GRAB_KIND);
CHECK_OFFSET(pthread_rwlock_t, __wrphase_futex, GRAB_PHASE_FUTEX);
CHECK_OFFSET(pthread_rwlock_t, __writers_futex, GRAB_WRITERS_FUTEX);
CHECK_OFFSET(pthread_rwlock_t, __cur_writer, GRAB_WRITER_ID);
_Static_assert(GRAB_TYPE == MUTEX_TYPE && GRAB_HINTS == MUTEX_HINTS &&
                   GRAB_RECURSIVE == PTHREAD_MUTEX_RECURSIVE && GRAB_SPIN_FREE == SPIN_FREE &&
                   GRAB_READER == RWLOCK_READER && GRAB_WRITE_PHASE == RWLOCK_WRITE_PHASE,
               "assembly uses them");

uint32_t grab_offset;
_Atomic bool grab_contended;

/* How glibc describes a field of a thread to debuggers. */
struct field {
    uint32_t bits;
    uint32_t count;
    uint32_t offset;
};

static bool agrees(int32_t kind, uint32_t op, uint32_t owner_offset) {
    pthread_mutex_t theirs = {.__data.__kind = kind};
    pthread_mutex_t ours = {.__data.__kind = kind};
    const struct call call = {.lock = (uint64_t)&theirs, .op = op};
    if (call_real(&call) != 0)
        return false;
    grab_mutex(&ours, owner_offset);
    const bool same = memcmp(theirs.__size, ours.__size, sizeof ours.__size) == 0;
    call_release(&call);
    return same;
}

/* A writer leaves the lock in its write phase, so the second one finds it in another state. */
static bool rwlock_agrees(uint32_t owner_offset) {
    static const uint32_t turns[] = {OP_READ, OP_WRITE, OP_WRITE};
    pthread_rwlock_t theirs = PTHREAD_RWLOCK_INITIALIZER;
    bool same = true;
    for (size_t i = 0; same && i < LENGTH(turns); i++) {
        pthread_rwlock_t ours;
        memcpy(ours.__size, theirs.__size, sizeof ours.__size);
        const struct call call = {.lock = (uint64_t)&theirs, .op = turns[i]};
        if (call_real(&call) != 0)
            return false;
        if (call.op == OP_READ)
            grab_reader(&ours);
        else
            grab_writer(&ours, owner_offset);
        same = memcmp(theirs.__size, ours.__size, sizeof ours.__size) == 0;
        call_release(&call);
    }
    return same;
}

void grab_init(void) {
    if (grab_offset != 0 || !real_resolve_all() || !locks_look_right())
        return;
    const struct field *id = (const struct field *)real_find_libc("_thread_db_pthread_tid");
    if (id == NULL || id->bits != 32 || id->offset >= PAGE || !rwlock_agrees(id->offset))
        return;
    for (int32_t type = 0; type <= GRAB_TYPE; type++)
        if (!agrees(type, OP_BLOCK, id->offset) || !agrees(type, OP_TRY, id->offset) ||
            !agrees(type | (GRAB_KINDS & ~GRAB_TYPE), OP_BLOCK, id->offset))
            return;
    grab_offset = id->offset;
}

void grab_count_call(void) {
    enum { ENOUGH = 8192 };
    static uint32_t calls;
    if (calls < ENOUGH && ++calls == ENOUGH)
        grab_init();
}
