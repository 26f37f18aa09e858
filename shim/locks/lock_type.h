/* The kinds of lock that the shim can take and elide. Each is a row of `lock_types`, and the rest
 * of the shim knows a lock only by its row. To add one, name it in the list below, fill in its row
 * in shim/entry/lock_types.c, and export its functions. */
#pragma once

/* The two sides of an rwlock are two types. glibc's types come first: see real_functions.h. */
#define LOCK_TYPE_LIST(X)                                                 \
    X(MUTEX)                                                              \
    X(C11_MUTEX)                                                          \
    X(READER)                                                             \
    X(WRITER)                                                             \
    X(SPINLOCK)                                                           \
    X(GOMP_LOCK)                                                          \
    X(GOMP_CRITICAL)                                                      \
    X(GOMP_NEST)                                                          \
    X(GOMP_OLD_NEST) /* of OpenMP 2.5, which threads own and not tasks */ \
    X(KMP_LOCK)                                                           \
    X(KMP_CRITICAL)                                                       \
    X(KMP_NEST)                                                           \
    X(KMP_ATOMIC)

/* How long a call may wait. */
#define FORM_BLOCK 0
#define FORM_TRY 1
#define FORM_TIMED 2 /* until a time on the real-time clock */
#define FORM_CLOCK 3 /* until a time on a clock that the caller names */
#define FORM_COUNT 4

/* A lock function's number, its "op". */
#define LOCK_OP(type, form) ((type)*FORM_COUNT + (form))

/* Which code of shim/dispatch/lock_fast.S can take a free lock of the type. */
#define FAST_NONE 0
#define FAST_MUTEX 1
#define FAST_READER 2
#define FAST_WRITER 3
#define FAST_SPINLOCK 4
#define FAST_WORD 5 /* a compare-and-swap from `vacant.value` to `held_word` */

/* The size of a row, and offsets in it. */
#define LOCK_TYPE_BYTES 128
#define LOCK_TYPE_VACANT_VALUE 4
#define LOCK_TYPE_HELD_WORD 16
#define LOCK_TYPE_FAST_PATH 20

#ifdef __ASSEMBLER__
/* clang-format off */
#define LOCK_TYPE_NUMBER(name) .set TYPE_##name, TYPE_COUNT; .set TYPE_COUNT, TYPE_COUNT + 1;
    .set TYPE_COUNT, 0
    LOCK_TYPE_LIST(LOCK_TYPE_NUMBER)
/* clang-format on */
#else
#include "base/syscall.h"
#include "shm/segment.h"

enum {
#define LOCK_TYPE_NUMBER(name) TYPE_##name,
    LOCK_TYPE_LIST(LOCK_TYPE_NUMBER)
#undef LOCK_TYPE_NUMBER
        TYPE_COUNT,
};

/* One call of a lock function, with its arguments. `lock` is the address of the lock word. */
struct call {
    uint64_t lock;
    uint64_t first;
    uint64_t second;
    uint32_t op;
};

/* A test of the 32-bit lock word: the bits in `mask` must equal `value`. */
struct vacancy {
    uint32_t mask;
    uint32_t value;
};

/* The numbers are those of proto/profile.proto. */
enum lock_access { ACCESS_MUTEX, ACCESS_READ, ACCESS_WRITE, ACCESS_SPIN };

struct lock_type {
    alignas(LOCK_TYPE_BYTES) struct vacancy vacant; /* nobody holds the lock */
    struct vacancy admits;                          /* a call of this type would get it at once */
    uint32_t held_word;
    uint8_t fast_path;

    uint8_t kind;   /* enum lock_kind. An unlock function serves all the types of one kind */
    uint8_t access; /* enum lock_access */
    uint8_t size;   /* in bytes, from the lock word on */

    /* Offsets from the lock word, or 0 where there is no such field. */
    uint8_t owner_offset;  /* the thread id of an exclusive holder */
    uint8_t cookie_offset; /* eight unused bytes: see shim/state/lock_table.h */
    uint8_t start_offset;  /* backwards, to the address by which the program knows the lock */

    bool is_futex;        /* the word alone excludes: 0 is free, 1 held, and 2 held with sleepers */
    bool never_sleeps;    /* a waiter keeps its CPU */
    bool may_spin;        /* a waiter may keep its CPU for long before it sleeps */
    bool vets_deadline;   /* a timed call refuses a bad deadline even if the lock is free */
    bool records_sharing; /* with other processes, so that is_private() need not ask the kernel */

    /* What a call returns if it cannot have the lock. */
    int32_t busy;
    int32_t timed_out;
    int32_t invalid;

    /* The real lock. `take` does all that the program's call would have done. */
    int (*take)(const struct call *call);
    void (*release)(const struct call *call);

    /* False for a lock that other processes or the kernel may act on. */
    bool (*is_private)(uint64_t lock);

    /* The rest may be null, which stands for false or for `kind`. */
    bool (*is_reentrant)(uint64_t lock);
    bool (*is_held_twice)(uint64_t lock);
    bool (*prefers_writers)(uint64_t lock);
    bool (*is_forbidden)(void); /* no lock of the type may be elided for now */
    enum lock_kind (*report_kind)(uint64_t lock);
};

extern const struct lock_type lock_types[TYPE_COUNT] HIDDEN;

_Static_assert(sizeof(struct lock_type) == LOCK_TYPE_BYTES &&
                   offsetof(struct lock_type, vacant.value) == LOCK_TYPE_VACANT_VALUE &&
                   offsetof(struct lock_type, held_word) == LOCK_TYPE_HELD_WORD &&
                   offsetof(struct lock_type, fast_path) == LOCK_TYPE_FAST_PATH,
               "assembly uses them");

static inline const struct lock_type *op_type(uint32_t op) {
    return &lock_types[op / FORM_COUNT];
}
#endif
