/* One thread's speculative section: what it must undo on a restart and publish on a commit.
 *
 * A section runs in one of two ways.
 *   In place: loads are free. It may store only to memory private to the thread, keeping the old
 *     bytes in the log.
 *   Logged: the log holds what it read. Stores are buffered, except to dead stack and new blocks.
 *
 * Unless it is sandboxed (stm/engine.h), it never sees another section's half-finished work,
 * because nobody writes under a lock while a section is announced on it (stm/presence.h). */
#pragma once

#include "shm/segment.h"

#include "stm/cursor.h"
#include "stm/log.h"
#include "stm/logs.h"

enum {
    SECTION_SPAN = 16384,   /* bytes of its callers' frames that a section may return through */
    SECTION_UNDO = 1024,    /* words */
    SECTION_FUEL = 1 << 21, /* of a section that runs in place */
    FIRST_FUEL = 1 << 12,   /* of a logged one, until it is first validated */
    SIGNAL_ROOM = 8192,     /* bytes of stack that a sandboxed section leaves free */
    SECTION_CLAIMS = 4,     /* spinlocks of the program's own, */
    SECTION_CLAIMINGS = 64, /* and times that they are taken */
    SECTION_BLOCKS = 256,   /* allocations, and as many releases */
    SECTION_ADDS = 16,      /* of a counting section */
    CHECKPOINT_REGISTERS = 6,
};

struct range {
    uint64_t low;
    uint64_t high;
};

static inline bool range_holds(struct range range, uint64_t address, uint64_t size) {
    return address >= range.low && address <= range.high && size <= range.high - address;
}

static inline bool range_meets(struct range range, uint64_t address, uint64_t size) {
    return address < range.high && address + size > range.low;
}

/* The state at the return of the lock call. The ABI makes all else dead there. */
struct checkpoint {
    uint64_t registers[CHECKPOINT_REGISTERS];
    uint64_t stack; /* the stack pointer after the return */
    uint64_t resume;
};

/* free(), or a form of operator delete, which may want the size. */
typedef void release_function(uint64_t block, uint64_t size);

struct release {
    release_function *function;
    uint64_t block;
    uint64_t size;
};

struct block {
    struct range range;
    release_function *release;
    const uint64_t *writes; /* where the buffer stood when it was allocated */
};

/* A spinlock of the program's own. See stm/atomics.h. */
struct claim {
    struct range range;
    uint64_t free;
    uint64_t taken;
    bool open;
};

struct atomics {
    bool used;
    bool recheck;    /* shared data is loaded after an add */
    bool referenced; /* a check for overflow has been passed early */
    bool added;      /* the adds have been made, and the section may still abort */
    uint32_t claimings;
    uint32_t claim_count;
    uint32_t held_count;
    const uint64_t *after_add; /* where the log stood at the first add, or null */
    struct claim claims[SECTION_CLAIMS];
};

/* These three are for stm/marks.h. */
struct add {
    uint64_t address;
    uint64_t size;
    uint64_t value;
};

/* A change that a section wants in the marks. */
struct mark_request {
    struct range range; /* which ends at 0 if there is none */
    bool marked;        /* whether it should be */
};

struct counting {
    struct mark_request request;
    uint32_t count;
    struct add adds[SECTION_ADDS];
};

/* See stm/tags.h. */
struct tagging {
    const void *key; /* what the section's regions are kept under, or null if it may have none */
    struct regions *regions;
    bool guesses_private; /* it may give up the order of stores without a hint */
};

typedef void tracer_function(uint64_t pc, uint64_t address, uint32_t size, bool writes);

struct section {
    struct checkpoint checkpoint; /* first: assembly uses it */
    struct range stack;           /* for threads other than the first, thread-local data too */
    struct range locals;          /* thread-local data */
    struct section_logs *logs;
    bool logged;       /* false between sections */
    bool may_write;    /* a store to shared memory is buffered rather than refused */
    bool sandboxed;    /* others may write while it runs */
    bool stack_shared; /* others use this thread's stack or thread-local data */
    volatile bool in_allocator;
    uint32_t block_count;
    uint32_t release_count;
    uint64_t undo[SECTION_UNDO + LOG_ENTRY_WORDS];
    uint64_t frames[SECTION_SPAN / 8];
    struct block blocks[SECTION_BLOCKS];
    struct release releases[SECTION_BLOCKS];
    tracer_function *tracer; /* if not null, is told of accesses to shared memory */
    bool eager;              /* it owns a record from its first store under it */
    uint64_t fuel_granted;
    uint64_t barrier_top; /* of the stack that a string barrier is using */
    uint64_t changed;     /* the address at which validation last failed */

    /* Each of these belongs to the module of its name, and most sections use none. */
    struct atomics atomics;
    struct tagging tags;
    struct counting counting;
};

enum verdict {
    VERDICT_VALID,
    VERDICT_CHANGED,
    VERDICT_CHANGED_WIDE, /* in a region, or a vector load, which may take in other data */
};

/* Abandons the running section. Provided by whatever took the checkpoint. */
_Noreturn void section_abort(enum reason reason);

/* Makes `section`, whose ranges are set, the calling thread's. */
void section_adopt(struct section *section);

/* Returns false if there is no memory for a logged section. */
bool section_reserve_logs(struct section *section);

/* Gives back the memory that large sections touched. */
void section_trim_logs(struct section *section);

/* Between sections. Returns false, and keeps the old logs, if there is no memory. */
bool section_enlarge_logs(struct section *section);

/* The checkpoint is taken. `span` bytes above it are frames that the section may return through. */
static inline void section_begin(struct section *section, uint64_t span, bool logged) {
    const uint64_t *frames = (const uint64_t *)section->checkpoint.stack;
    for (uint64_t i = 0; i < span / 8; i++)
        section->frames[i] = bytes_get((uint64_t)&frames[i], 8);
    cursor.floor = section->checkpoint.stack + span;
    cursor.private_top = section->stack_shared ? 0 : section->stack.high;
    cursor.float_saved = 0;
    cursor.fuel = logged ? FIRST_FUEL : SECTION_FUEL;
    cursor.log = logged ? section->logs->reads : section->undo;
    section->logged = logged;
    if (!logged)
        return;
    const struct buffer *buffer = &section->logs->buffer;
    section->fuel_granted = FIRST_FUEL;
    cursor.stack_limit = section->sandboxed ? section->stack.low + SIGNAL_ROOM : cursor.stack_low;
    write_cursor.end = section->may_write ? buffer->limit - BUFFER_LARGEST / 4 : buffer->begin;
}

/* For a logged section that has just begun: it will own a record from its first store under it. */
static inline void section_acquire_eagerly(struct section *section) {
    section->eager = true;
    write_cursor.end = section->logs->buffer.begin;
}

/* Memory that needs no barrier: dead stack, and blocks that the section allocated. */
bool section_is_scratch(const struct section *section, uint64_t address, uint64_t size);

/* The same, for a store in place. Later ones to its block then pass the inline check. */
bool section_stores_to_scratch(const struct section *section, uint64_t address, uint64_t size);

/* Memory that only this thread uses but that a restart must leave as it was. */
bool section_is_private(const struct section *section, uint64_t address, uint64_t size);

static inline bool section_is_shared(const struct section *section, uint64_t address,
                                     uint64_t size) {
    return !section_is_private(section, address, size) &&
           !section_is_scratch(section, address, size);
}

/* Memory whose changes mean nothing to a section: its own locks, which a vector load may span. */
struct exemptions {
    struct range ranges[SHM_SECTION_WORDS + SECTION_CLAIMS];
    uint32_t count;
};

bool exemptions_meet(const struct exemptions *exempt, uint64_t address, uint64_t size);

/* Checks the reads in program order. Stopping at the first change means that it touches only what
 * running the section again would, so memory freed in the meantime is safe. */
enum verdict section_validate(struct section *section, const struct exemptions *exempt);
enum verdict section_validate_part(struct section *section, const uint64_t *begin,
                                   const uint64_t *end, const struct exemptions *exempt);

/* Aborts a sandboxed section if what it has read has changed. */
void section_check(struct section *section);

/* Gives a logged section more fuel, or aborts it. */
void section_refuel(struct section *section);

/* Whether a store to anything but the thread's own memory is buffered. */
bool section_wrote_shared(const struct section *section);

/* Whether anything but the thread's own memory was read, from `since` in the log onwards. */
bool section_read_shared(const struct section *section, const uint64_t *since);

/* The caller has checked that there is room. */
void section_add_block(struct section *section, struct range range, release_function *release);
void section_add_release(struct section *section, struct release release);

/* Undoes the stores above the floor, after which the section can only abort. */
void section_undo_private(struct section *section);

/* Undoes all the section's stores. The stack pointer must be below the checkpoint. */
void section_roll_back(struct section *section);

/* Makes the allocator calls that were put off, and readies the section for its next use. */
void section_end(struct section *section, bool committed);
