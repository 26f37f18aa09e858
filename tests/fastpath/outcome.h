/* All that a call leaves behind and that the two paths must agree on. */
#pragma once

#include "stm/section.h"
#include "tests/fastpath/locks.h"

#define OUTCOME_FIELDS(X)                                                           \
    X(int32_t, result, )                                                            \
    X(bool, takes_wrong_path, ) /* see state_needs_no_c() */                        \
    X(int32_t, error_number, )                                                      \
    X(union any_lock, lock, )                                                       \
    X(uint64_t, own_words, [SHM_WORDS])                                             \
    X(uint64_t, reader_holds, [SHM_READ_WORDS])                                     \
    X(uint64_t, other_words, [SHM_WORDS]) /* which a holder must have waited for */ \
    X(uint64_t, counters, [COUNTER_COUNT])                                          \
    X(uint64_t, members, )                                                          \
    X(bool, has_row, )                                                              \
    X(bool, counts_towards_housekeeping, )                                          \
    X(uint32_t, contention_notes, )                                                 \
    X(uint32_t, sleepers_woken, )                                                   \
    X(uint64_t, words_at_event, [SHM_WORDS])                                        \
    X(uint32_t, signals_handled, )                                                  \
    X(bool, handler_found_idle, )                                                   \
    X(uint8_t, interrupted, )                                                       \
    SECTION_FIELDS(X)

/* See section_start.h. These are 0 if no section began. */
#define SECTION_FIELDS(X)              \
    X(uint64_t, translated_pc, )       \
    X(uint64_t, announced, )           \
    X(bool, has_serial, )              \
    X(bool, has_new_serial, )          \
    X(struct checkpoint, checkpoint, ) \
    X(uint64_t, attempt, [12])         \
    X(uint64_t, floor, )               \
    X(uint64_t, private_top, )         \
    X(uint64_t, quick, )               \
    X(uint64_t, lock_size, )           \
    X(int64_t, log, )                  \
    X(int64_t, log_limit, )            \
    X(uint8_t, float_saved, )          \
    X(bool, marks, )                   \
    X(bool, logged, )                  \
    X(bool, sandboxed, )               \
    X(bool, may_write, )               \
    X(bool, stores_inline, )

struct outcome {
#define OUTCOME_MEMBER(type, name, dimensions) type name dimensions;
    OUTCOME_FIELDS(OUTCOME_MEMBER)
};
