/* Why a simulated section aborted. The keys appear in JSON. */
#pragma once

#define SIM_ABORT_LIST(X)                                                          \
    X(CONFLICT, "conflict")     /* on the section's data */                        \
    X(LOCK, "lock")             /* the lock was taken, or was held for too long */ \
    X(STORE, "store")           /* in a mode that only reads */                    \
    X(CAPACITY, "capacity")     /* the write set overflowed */                     \
    X(SPURIOUS, "spurious")     /* the hardware gave no reason */                  \
    X(INTERRUPT, "interrupt")   /* a context switch */                             \
    X(UNELIDABLE, "unelidable") /* a system call, or the like */

enum sim_abort {
#define SIM_ABORT_ENUM(name, key) SIM_ABORT_##name,
    SIM_ABORT_LIST(SIM_ABORT_ENUM)
#undef SIM_ABORT_ENUM
        SIM_ABORT_COUNT,
};

const char *sim_abort_key(enum sim_abort cause);
