/* The real lock, its gate and the threads' slots, for lock.pml and engines.pml. The includer
 * defines CELLS, and may have cells of its own from WORD(WORKERS) up. */

#define THREADS (WORKERS + 1)

#ifndef EXTRA
#define EXTRA 0
#endif
#define has_rounds_left (round < ROUNDS + (self == 0 -> EXTRA : 0))

#define LOCK 0 /* the number of real readers, or HELD */
#define CONTROL 1
#define MEMBERS 2
#define SEQUENCE 3
#define X 4
#define Y 5
#define WORD(thread) (6 + (thread))

#define HELD 255

/* What a slot's word holds. Each kind is a bit, so that a drain can ask for several. */
#define SECTION 1
#define READER 2
#define ALL (SECTION | READER)

/* The control word is  generation: 4 | closed: 1 | plan: 3.  A blacklisted lock has a plan that
 * does not elide. The plan `stm` is MIXED without the sections that run in place. */
#define PLAIN 0
#define READERS 1
#define SHARED 2
#define MIXED 3
#define HTM 4
#define COARSE 5
#define STRIPED 6
#define OREC 7
#define CLOSED 8
#define GENERATION 16
#define plan_of(word) ((word) & 7)
#define plan_buffers(word) (plan_of(word) >= MIXED)
#define changed(word, fields) (((word) & ~15) + GENERATION + (fields))

#include "memory.pml"

bool started;

#define member (1 << self)
#define is_vacant(kind) (kind == READER -> load(LOCK) != HELD : load(LOCK) == 0)
#define first_member (members & 1 -> 0 : (members & 2 -> 1 : 2))
#define is_inside(kinds) (first_member != self && (load(WORD(first_member)) & (kinds)))

/* Drains the threads in `members`, and leaves in `ok` whether all were seen to be out. */
inline presence_drain(kinds, patient) {
    do
    :: d_step { members != 0 && !is_inside(kinds); members = members & (members - 1) }
    :: d_step { members != 0 && is_inside(kinds) && !(patient); ok = false; members = 0 }
        break
    :: d_step { members == 0; ok = true }
        break
    od;
    skip /* a break may not lead straight into a d_step */
}

inline presence_announce(kind) {
#ifdef WITHOUT_ANNOUNCER_FENCE
    store(WORD(self), kind)
#else
    d_step { fenced; memory[WORD(self)] = kind }
#endif
}

inline presence_withdraw() {
    store(WORD(self), 0)
}

/* The loop's further tries, and the look at the lock that precedes each, add no behaviour. */
inline elide_admit(kind) {
    if
    :: (load(MEMBERS) & member) == 0 -> d_step { fenced; memory[MEMBERS] = memory[MEMBERS] | member }
    :: else
    fi;
    presence_announce(kind);
#if defined(WITHOUT_SECOND_LOOK)
    ok = true;
#elif defined(CROWD) && !defined(WITHOUT_SHUTTING)
    ok = load(CONTROL) == control && load(MARKS) == 0;
#else
    ok = load(CONTROL) == control;
#endif
    ok = ok && is_vacant(kind);
    if
    :: !ok -> presence_withdraw()
    :: else
    fi
}

inline call_try() {
    d_step {
        fenced;
        ok = memory[LOCK] == 0;
        memory[LOCK] = (ok -> HELD : memory[LOCK])
    }
}

inline call_real() {
    d_step { fenced && memory[LOCK] == 0; memory[LOCK] = HELD }
}

/* A plain store, as for a spinlock. The locked instruction of the other kinds allows less. */
inline call_release() {
    store(LOCK, 0)
}

inline holder_drain(kinds, patient) {
    members = load(MEMBERS);
#ifndef WITHOUT_SEQUENCE
    if
    :: members != 0 && plan_buffers(load(CONTROL)) -> d_step { fenced; memory[SEQUENCE]++ }
    :: else
    fi;
#endif
#ifdef CROWD
    members = (load(MARKS) == DRAINED -> 0 : members);
#endif
    presence_drain(kinds, patient)
}
