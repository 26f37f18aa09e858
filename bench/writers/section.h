/* A critical section: a mutex, or with -fgnu-tm a transaction. With no lock at all, the programs'
 * checks can be seen to fail. */
#pragma once

#include <stdlib.h>

#include "program.h"

#if defined(SECTION_TRANSACTION)

#define PURE __attribute__((transaction_pure))
#define UNDER(mutex, statement) \
    do {                        \
        (void)(mutex);          \
        __transaction_atomic {  \
            statement;          \
        }                       \
    } while (0)

#elif defined(SECTION_NONE)

#define PURE
#define UNDER(mutex, statement) \
    do {                        \
        (void)(mutex);          \
        statement;              \
    } while (0)

#else

#define PURE
#define UNDER(mutex, statement)      \
    do {                             \
        pthread_mutex_lock(mutex);   \
        statement;                   \
        pthread_mutex_unlock(mutex); \
    } while (0)

#endif

/* A mutex that shares its cache line with nothing. */
struct lone_mutex {
    _Alignas(CACHE_LINE) pthread_mutex_t mutex;
};

/* These are in another file, so the compiler cannot move them out of a section. */
PURE uint64_t hash_repeatedly(uint64_t value, unsigned rounds);
PURE __attribute__((noreturn)) void out_of_memory(void);

/* Lengthens a section by computing on something that it has read. A round is about 13 cycles. */
static inline void deliberate(uint64_t value, unsigned rounds) {
    if (rounds)
        hash_repeatedly(value, rounds);
}

/* Unlike allocate(), this may be called in a transaction. */
static inline void *obtain(size_t size) {
    void *block = malloc(size);
    if (!block)
        out_of_memory();
    return block;
}
