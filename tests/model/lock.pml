/* One lock under the protocol of stm/presence.h, shim/gate.h and shim/commit.c. An inline that
 * has the name of a C function follows that function, access by access.
 *
 * A wait with a time limit may give up whenever it would have to wait. One without a limit blocks,
 * so a deadlock is an invalid end state. A forecast or a budget may abort any section.
 *
 * Left out: inner locks, try and timed calls, checked sections, the reuse of rows, and sleeping,
 * which always has a time limit.
 *
 *   WORKERS, ROUNDS   threads, three at most, and the sections that each runs
 *   CHANGES           how often the chooser closes the gate
 *   RWLOCK            the lock is an rwlock, not a mutex or a spinlock
 *   RENDEZVOUS        the first two workers are readers that wait for each other
 *   HYBRID            the plans are HTM, MIXED and, for an rwlock, READERS
 *   WITHOUT_...       a part of the protocol is removed, and verification must fail */

#define THREADS (WORKERS + 1)

#define LOCK 0 /* the number of real readers, or HELD */
#define CONTROL 1
#define MEMBERS 2
#define SEQUENCE 3
#define X 4
#define Y 5
#define WORD(thread) (6 + (thread))
#define CELLS WORD(WORKERS)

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
#define CLOSED 8
#define GENERATION 16
#define plan_of(word) ((word) & 7)
#define plan_buffers(word) (plan_of(word) >= MIXED)
#define changed(word, fields) (((word) & ~15) + GENERATION + (fields))

#include "memory.pml"
#include "program.pml"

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
#ifdef WITHOUT_SECOND_LOOK
    ok = true;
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
    presence_drain(kinds, patient)
}

inline settle_writer() {
    do
    ::
#ifdef WITHOUT_GIVING_WAY
        holder_drain(ALL, true);
#else
        holder_drain(ALL, false);
#endif
        if
        :: ok -> break
        :: else
        fi;
        call_release();
        members = load(MEMBERS);
        presence_drain(ALL, true);
        call_real()
    od;
    skip
}

inline holder_take() {
    if
    :: read_lock ->
        d_step { fenced && memory[LOCK] != HELD; memory[LOCK]++ }
        holder_drain(SECTION, true);
        run_native_reader();
        d_step { fenced; memory[LOCK]-- }
    :: else ->
        call_real();
#ifdef RWLOCK
        settle_writer();
#else
        holder_drain(SECTION, true);
#endif
        run_exclusive();
        call_release()
    fi
}

/* With park() and acquire_all(). Leaves in `ok` whether the section committed. */
inline publish() {
    call_try();
    if
    :: !ok ->
        presence_withdraw();
        call_try();
        stale = ok && load(SEQUENCE) != sequence;
#ifdef HYBRID
        stale = ok && (stale || plan_of(control) == HTM);
#endif
#ifndef WITHOUT_PLAN_CHECK
        stale = ok && (stale || load(CONTROL) != control)
#endif
    :: else
    fi;
    if
    :: ok ->
        holder_drain(ALL, false);
        d_step { ok = ok && (!stale || load(X) == value); stale = false; sequence = 0; control = 0 }
        if
        :: ok -> update()
        :: else
        fi;
        presence_withdraw();
        call_release()
    :: else
    fi
}

/* In place or logged. Leaves in `ok` whether the section completed. */
inline begin_translated() {
    sequence = (writes && plan_buffers(control) -> load(SEQUENCE) : 0);
    elide_admit(SECTION);
    if
    :: ok ->
        run_translated();
        if
        :: writes && plan_buffers(control) -> publish()
        :: true -> atomic { ok = !writes; presence_withdraw() }
        fi
    :: else
    fi
}

inline begin_reading() {
    elide_admit(READER);
    if
    :: ok -> run_native_reader(); presence_withdraw()
    :: else
    fi
}

#ifdef HYBRID
#include "hardware.pml"
#endif

inline choose_section() {
#if defined(RENDEZVOUS)
    read_lock = self < 2;
    writes = !read_lock
#else
    if
    :: writes = true
    :: writes = false
    fi;
#ifdef RWLOCK
    read_lock = !writes
#endif
#endif
}

active [WORKERS] proctype worker() {
    byte self = _pid - THREADS;
    byte round, control, sequence, members, value;
    bool ok, stale, writes, read_lock;
    started;
    do
    :: atomic { round < ROUNDS -> choose_section(); control = load(CONTROL) }
        if
#ifdef HYBRID
        :: !(control & CLOSED) && plan_of(control) == HTM -> hardware_begin()
#endif
        :: !(control & CLOSED) && plan_of(control) >= SHARED -> begin_translated()
        :: !(control & CLOSED) && plan_of(control) == READERS && read_lock -> begin_reading()
        :: true
        fi;
        if
        :: d_step { !ok; control = 0; sequence = 0; value = 0; stale = false }
            holder_take()
        :: else
        fi;
        d_step {
            control = 0; sequence = 0; value = 0; stale = false;
            ok = false; writes = false; read_lock = false;
            round++
        }
    :: else -> break
    od
}

inline choose_plan() {
    if
#ifdef HYBRID
    :: plan = HTM
#else
    :: plan = PLAIN
#endif
#ifdef RWLOCK
    :: plan = READERS
#endif
#ifndef RENDEZVOUS
#ifndef HYBRID
    :: plan = SHARED
#endif
    :: plan = MIXED
#endif
    fi
}

inline gate_quiesce() {
#ifdef WITHOUT_CLOSER_FENCE
    control = load(CONTROL);
    store(CONTROL, changed(control, plan_of(control) | CLOSED));
#else
    d_step { fenced; memory[CONTROL] = changed(memory[CONTROL], plan_of(memory[CONTROL]) | CLOSED) }
#endif
    members = load(MEMBERS);
    presence_drain(ALL, false);
    if
    :: ok -> store(MEMBERS, 0)
    :: else
    fi
}

inline gate_open() {
    atomic {
        fenced;
        choose_plan();
        memory[CONTROL] = changed(memory[CONTROL], plan);
        plan = 0
    }
}

/* run_plan(). In the shim any thread may take this part between its sections. */
active proctype chooser() {
    byte self = WORKERS;
    byte round, control, plan, members;
    bool ok;
    atomic { gate_open(); started = true }
    do
    :: round < CHANGES ->
        gate_quiesce();
        if
        :: ok -> gate_open()
        :: else
        fi;
        d_step { ok = false; round++ }
    :: else -> break
    od
}
