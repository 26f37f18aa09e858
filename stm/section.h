/* One thread's speculative section: what it must undo on a restart and publish on a commit.
 *
 * A section runs in one of two ways.
 *   Logged: the log holds what it read. Stores are buffered, except to dead stack and new blocks.
 *     stm/check.h says why that gives the results of the real lock.
 *   In place, under `--safety fast`: loads are free. It may store only to memory that is private to
 *     the thread, and keeps the old bytes in the log. */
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
    LOG_OVERRUN = 1 << 11,  /* words that it may log between two looks at its limit */
    SIGNAL_ROOM = 8192,     /* bytes of stack that it leaves free */
    SECTION_RETURNS = SHM_FRAMES - 1,
    SECTION_UNFREED = 1 << 18, /* bytes that it may allocate while a release of its own waits */
    SECTION_CLAIMS = 4,        /* spinlocks of the program's own, */
    SECTION_CLAIMINGS = 64,    /* and times that they are taken */
    SECTION_BLOCKS = 256,      /* allocations, and as many releases */
    SECTION_ADDS = 16,         /* of a counting section */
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
    uint64_t reference; /* the count whose check for overflow has been passed early, or 0 */
    uint32_t references;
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

/* The frames that a section has returned from: see stm/frames.h. */
struct left_frames {
    uint64_t unknown;   /* see frames_vet() */
    bool wants_returns; /* the next two are to be filled in */
    uint8_t return_count;
    uint16_t returns[SECTION_RETURNS]; /* how far above the checkpoint each return left rsp */
    uint64_t saved[SECTION_SPAN / 8];
};

struct section {
    struct checkpoint checkpoint; /* first: assembly uses it */
    struct range stack;           /* for threads other than the first, thread-local data too */
    struct range locals;          /* thread-local data */
    struct section_logs *logs;
    uint64_t *reads; /* of `logs`, or null */

    /* Assembly sets these four as one word. */
    bool logged;
    bool may_write; /* a store to shared memory is buffered rather than refused */
    bool sandboxed; /* others may write while it runs */
    bool eager;     /* it owns a record from its first store under it */

    volatile bool in_allocator;
    uint32_t block_count;
    uint32_t release_count;
    uint32_t foreign_bits; /* these two are for stm/ownership.h */
    _Atomic uint64_t ownership;
    uint64_t fuel_granted;
    uint64_t undo[SECTION_UNDO + LOG_ENTRY_WORDS];

    struct left_frames frames;
    uint64_t unfreed; /* bytes allocated since the first release */
    struct block blocks[SECTION_BLOCKS];
    struct release releases[SECTION_BLOCKS];

    tracer_function *tracer; /* if not null, is told of accesses to shared memory */
    uint64_t barrier_top;    /* of the stack that a string barrier is using */
    uint64_t changed;        /* the address at which validation last failed */

    /* Each of these belongs to the module of its name, and most sections use none. */
    struct atomics atomics;
    struct tagging tags;
    struct counting counting;
};

enum { OWNERSHIP_SHARED = 1 };

/* Whether other threads' sections use this thread's stack or thread-local data. */
static inline bool section_stack_is_shared(const struct section *section) {
    return (load_acquire(&section->ownership) & OWNERSHIP_SHARED) != 0;
}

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

/* The checkpoint is taken. */
static inline void section_begin(struct section *section, bool logged) {
    cursor.floor = section->checkpoint.stack;
    cursor.private_top = section_stack_is_shared(section) ? 0 : section->stack.high;
    cursor.float_saved = 0;
    section->logged = logged;
    if (!logged) {
        cursor.fuel = SECTION_FUEL;
        cursor.log = section->undo;
        return;
    }
    cursor.log = section->reads;
    cursor.log_limit = section->reads + FIRST_FUEL;
    cursor.stores_inline = section->may_write;
}

/* For a logged section that has just begun: it will own a record from its first store under it. */
static inline void section_acquire_eagerly(struct section *section) {
    section->eager = true;
    cursor.stores_inline = false;
}

/* Memory that needs no barrier: dead stack, and blocks that the section allocated. */
bool section_is_scratch(const struct section *section, uint64_t address, uint64_t size);

/* The same, for a store in place. Later ones to its block then pass the inline check. */
bool section_stores_to_scratch(const struct section *section, uint64_t address, uint64_t size);

/* The thread's stack and thread-local data. */
static inline bool section_is_own(const struct section *section, uint64_t address, uint64_t size) {
    return range_holds(section->stack, address, size) ||
           range_holds(section->locals, address, size);
}

/* Memory that only this thread uses but that a restart must leave as it was. */
static inline bool section_is_private(const struct section *section, uint64_t address,
                                      uint64_t size) {
    return section_is_own(section, address, size) && !section_stack_is_shared(section);
}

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

/* Aborts a logged section if what it has read has changed. */
void section_check(struct section *section);

/* Why a section aborts for that verdict. `undisturbed` says that nobody can have written under its
 * locks, so that the change was made outside them. */
static inline enum reason verdict_reason(enum verdict verdict, bool undisturbed) {
    return verdict == VERDICT_CHANGED && undisturbed ? REASON_RACE : REASON_CONFLICT;
}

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
