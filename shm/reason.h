/* Why a section restarted or took the real lock. The enum, the JSON keys and the words shown to
 * users all come from this list. Keys are public: add new reasons at the end. */
#pragma once

#define REASON_LIST(X)                                                              \
    X(STORE, "store", "wrote shared data")                                          \
    X(CONFLICT, "conflict", "read data that another section changed")               \
    X(BUSY, "busy", "found the lock held for too long")                             \
    X(SYSCALL, "syscall", "made a system call or read the clock")                   \
    X(ATOMIC, "atomic", "used an atomic instruction or a fence")                    \
    X(WAIT, "wait", "waited for another thread")                                    \
    X(INSTRUCTION, "instruction", "used an instruction that cannot be translated")  \
    X(FOREIGN_CODE, "foreign_code", "ran generated or writable code")               \
    X(NEW_PATH, "new_path", "took a new or rare path")                              \
    X(EMPTY, "empty", "read no shared data, and so must wait for earlier sections") \
    X(NESTING, "nesting", "needed an inner lock that could not be elided")          \
    X(LOCK_USE, "lock_use", "inspected its own lock or released another")           \
    X(BUDGET, "budget", "ran for too long")                                         \
    X(CAPACITY, "capacity", "overflowed a log")                                     \
    X(STACK, "stack", "ran on an unknown stack or left a large frame")              \
    X(ALLOCATOR, "allocator", "made an allocator call that cannot be undone")       \
    X(SIGNAL, "signal", "was interrupted by a signal")                              \
    X(FAULT, "fault", "raised a fault")                                             \
    X(RACE, "race", "read data that changed outside the lock")                      \
    X(TABLE_FULL, "table_full", "found a table of locks, paths or threads full")    \
    X(CACHE_FULL, "cache_full", "found the code cache full")                        \
    X(LOCK_KIND, "lock_kind", "used a lock that other processes can reach")         \
    X(UNCONTENDED, "uncontended", "had too little contention to gain from elision") \
    X(NO_GAIN, "no_gain", "measured faster on the real lock")                       \
    X(POLICY, "policy", "was told to use the real lock")                            \
    X(UNAVAILABLE, "unavailable", "ran while elision was unavailable")

enum reason {
#define REASON_ENUM(name, key, text) REASON_##name,
    REASON_LIST(REASON_ENUM)
#undef REASON_ENUM
        REASON_COUNT,
    REASON_NONE = REASON_COUNT,
};

const char *reason_key(enum reason reason);

/* Completes the sentence "The section ...". */
const char *reason_text(enum reason reason);
