#include "shim/grab.h"

#include "shim/calls.h"

#include <string.h>

#define CHECK_OFFSET(field, offset) \
    _Static_assert(offsetof(struct __pthread_mutex_s, field) == (offset), "assembly uses it")
CHECK_OFFSET(__count, GRAB_COUNT);
CHECK_OFFSET(__owner, GRAB_OWNER);
CHECK_OFFSET(__nusers, GRAB_USERS);
CHECK_OFFSET(__kind, GRAB_KIND);
_Static_assert(GRAB_TYPE == MUTEX_TYPE && GRAB_RECURSIVE == PTHREAD_MUTEX_RECURSIVE,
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

static bool reading_agrees(void) {
    pthread_rwlock_t theirs = PTHREAD_RWLOCK_INITIALIZER, ours = PTHREAD_RWLOCK_INITIALIZER;
    grab_reader(&ours);
    return call_real(&(struct call){.lock = (uint64_t)&theirs, .op = OP_READ}) == 0 &&
           memcmp(theirs.__size, ours.__size, sizeof ours.__size) == 0;
}

void grab_init(void) {
    if (grab_offset != 0 || !real_resolve_all() || !locks_look_right() || !reading_agrees())
        return;
    const struct field *id = (const struct field *)real_find_libc("_thread_db_pthread_tid");
    if (id == NULL || id->bits != 32 || id->offset >= PAGE)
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
