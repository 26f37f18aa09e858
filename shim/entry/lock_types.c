/* The table of shim/locks/lock_type.h. */
#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_type.h"
#include "shim/openmp/openmp.h"
#include "shim/support/mappings.h"

const struct lock_type lock_types[TYPE_COUNT] = {
    [TYPE_MUTEX] = {GLIBC_MUTEX_ROW, POSIX_RESULTS},
    [TYPE_C11_MUTEX] = {GLIBC_MUTEX_ROW, C11_RESULTS},
    [TYPE_READER] = {GLIBC_RWLOCK_ROW, .access = ACCESS_READ, .admits = {RWLOCK_WRITER, 0},
                     .fast_path = FAST_READER},
    [TYPE_WRITER] = {GLIBC_RWLOCK_ROW, .access = ACCESS_WRITE,
                     .admits = {~(uint32_t)RWLOCK_WRITE_PHASE, 0}, .fast_path = FAST_WRITER},
    [TYPE_SPINLOCK] = {GLIBC_FUNCTIONS, POSIX_RESULTS, .kind = KIND_SPINLOCK, .access = ACCESS_SPIN,
                       .size = sizeof(pthread_spinlock_t), .vacant = {UINT32_MAX, SPIN_FREE},
                       .admits = {UINT32_MAX, SPIN_FREE}, .fast_path = FAST_SPINLOCK,
                       .never_sleeps = true, .is_private = memory_is_private},

    /* In libgomp every lock starts with a futex that is 0 when free. */
    [TYPE_GOMP_LOCK] = {OPENMP_ROW(KIND_OMP_LOCK, GOMP_FREE), .fast_path = FAST_WORD,
                        .held_word = GOMP_HELD},
    [TYPE_GOMP_CRITICAL] = {OPENMP_ROW(KIND_OMP_CRITICAL, GOMP_FREE), .fast_path = FAST_WORD,
                            .held_word = GOMP_HELD, .report_kind = openmp_critical_kind},
    [TYPE_GOMP_NEST] = {OPENMP_NEST_ROW},
    [TYPE_GOMP_OLD_NEST] = {OPENMP_NEST_ROW},

    /* libomp's usual lock is out of sight in a table, so the shim asks for its
     * test-and-set lock. */
    [TYPE_KMP_LOCK] = {OPENMP_ROW(KIND_OMP_LOCK, KMP_FREE), .fast_path = FAST_WORD,
                       .held_word = KMP_HELD},
    [TYPE_KMP_CRITICAL] = {OPENMP_ROW(KIND_OMP_CRITICAL, KMP_FREE), .fast_path = FAST_WORD,
                           .held_word = KMP_HELD},
    /* These two have no such form. A nested lock's word is the unused half of its eight bytes,
     * where the holder keeps its depth. That of `atomic` is a test-and-set lock around the
     * runtime's. */
    [TYPE_KMP_NEST] = {OPENMP_NEST_ROW, .start_offset = KMP_NEST_WORD},
    [TYPE_KMP_ATOMIC] = {OPENMP_ROW(KIND_OMP_ATOMIC, KMP_FREE)},
};
