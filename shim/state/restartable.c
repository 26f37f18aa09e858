#include "shim/state/restartable.h"

#include "shim/support/symbols.h"

#include <errno.h>
#include <linux/rseq.h>

_Thread_local uint64_t restartable_field;

/* From the thread pointer. It is positive up to glibc 2.40, and negative from 2.41 on. */
static int64_t library_offset;

void restartable_init(void) {
    const int64_t *offset = (const int64_t *)symbol_find_shared("__rseq_offset");
    library_offset = offset != NULL ? *offset : 0;
}

void restartable_adopt(void) {
    if (restartable_field == 0)
        restartable_field =
            thread_pointer() + (uint64_t)library_offset + offsetof(struct rseq, rseq_cs);
}

int64_t restartable_register(uint64_t call, uint64_t area, uint64_t size, uint64_t flags,
                             uint64_t signature) {
    const int64_t result = sys_call((int64_t)call, area, size, flags, signature, 0, 0);
    if (result < 0) {
        errno = (int)-result;
        return -1;
    }
    if ((flags & RSEQ_FLAG_UNREGISTER) == 0)
        restartable_field = area + offsetof(struct rseq, rseq_cs);
    return result;
}
