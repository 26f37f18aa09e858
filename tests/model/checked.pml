/* Checked sections (stm/check.h) and the ownership of stacks (stm/ownership.h), in small programs
 * that also communicate outside the lock. Each program names a result that no serial order of its
 * sections gives. With REAL every section takes the real lock, which shows that this is so.
 *
 *   PROGRAMS   a sum of those below, of which each run picks one
 *   WAITING    an unlock outlasts earlier sections, as on a lock where a check has failed
 *   STRICT     the same, and stores to a thread's own memory are made under the real lock
 *
 * Left out: changes of plan, which lock.pml has, and the sandbox. A deferred add is a store here. */

#define SWAP 1      /* a value changes outside, and a section then waits for its readers */
#define STACK 2     /* a section updates its own stack, and two others visit that */
#define NEW_OWNER 4 /* the same, after an earlier thread has ended on that stack */
#define FLIPS 8     /* as SWAP, but the values change back, and then all happens again */
#define CYCLE 16    /* the same with one value, which the section loads twice */
#define WATCH 32    /* as SWAP, and the changer then looks at what the section stores */
#define MONITOR 64  /* a thread outside watches two sections store to their own stacks */
#define WITNESSES 128 /* three sections see a change that happens only twice */

#define CHOSEN (PROGRAMS)

#if CHOSEN & WITNESSES
#define THREADS 4
#else
#define THREADS 3
#endif

#define LOCK 0
#define A 1 /* these two are on the heap, */
#define B 2
#define X 3 /* these on the first thread's stack, */
#define Y 4
#define P 5 /* and these on the second's */
#define Q 6
#define WORD(thread) (7 + (thread))
#define CELLS WORD(THREADS)
#define NONE 0

#include "memory.pml"

#ifdef STRICT
#define WAITING
#endif

/* The first thread's marks and its ownership word. Only locked instructions change them. */
bool marked, shared;
byte generation;

byte program;
byte finished;
byte first[THREADS], second[THREADS]; /* what each thread has seen */

#define runs(programs) (program & (programs))
#define is_foreign(cell) (self != 0 && (cell == X || cell == Y) && marked)
#define is_out(thread) (thread == self || thread >= THREADS || load(WORD(thread % THREADS)) == 0)

#if CHOSEN == WITNESSES && !defined(REAL)
/* Four threads are too many for a blind search, so they keep in step: each change comes between two
 * loads of all three sections. */
byte arrivals, meetings[THREADS];

inline meet() {
    d_step { arrivals++; meetings[self]++ }
    arrivals >= THREADS * meetings[self]
}
#define await_change meet(); meet();
#else
#define meet() skip
#define await_change
#endif

inline set(cell, value) {
    d_step { fenced; memory[cell] = value }
}

/* Slots are read one after another. A thread that is seen to stay is in the same section, as far as
 * these programs go, so this serves for presence_outlast() too. */
inline presence_drain() {
    is_out(0);
    is_out(1);
    is_out(2) && is_out(3)
}

inline threads_share_stack() {
#ifdef WITHOUT_SHARED_BIT
    seen = generation;
#else
    d_step { fenced; shared = true; seen = generation }
#endif
    if
#ifdef WITHOUT_AWAITING_OWNER
    :: true ->
#else
    :: is_out(0) ->
#endif
        d_step {
#ifndef WITHOUT_GENERATION
            marked = marked && seen != generation;
#else
            marked = false;
#endif
            seen = 0
        }
    :: else -> seen = 0
    fi
}

/* For one entry of the log. */
inline check(cell, value) {
#ifdef WITHOUT_MARK_FIRST
    ok = ok && (cell == NONE || load(cell) == value);
#endif
#ifndef WITHOUT_MARKS
    d_step { foreign = foreign || (ok && is_foreign(cell)); ok = ok && !foreign }
#endif
#if !defined(WITHOUT_MARK_FIRST) && !defined(WITHOUT_RELOAD)
    ok = ok && (cell == NONE || load(cell) == value);
#endif
    skip
}

inline run_loads() {
    first[self] = (from == NONE -> first[self] : load(from));
    await_change
    second[self] = (then == NONE -> second[self] : load(then))
}

inline run_stores() {
    if
    :: to != NONE -> store(to, 1); store(to + 1, 1)
    :: else
    fi
}

/* Leaves in `ok` whether the section took effect. One that must commit under the real lock runs
 * there from its start, as lock.pml shows that it could have. */
inline run_checked() {
    d_step { fenced; marked = marked || (self == 0 && !shared) }
#ifdef WITHOUT_LATE_LOOK
    ok = !(self == 0 && to != NONE && shared);
    set(WORD(self), 1);
#else
    set(WORD(self), 1);
    ok = !(self == 0 && to != NONE && shared);
#endif
#ifdef STRICT
    ok = ok && to == NONE && load(LOCK) == 0;
#else
    ok = ok && load(LOCK) == 0;
#endif
    if
    :: ok ->
        run_loads();
        await_change
        check(from, first[self]);
        await_change
        check(then, second[self])
    :: else
    fi;
    if
    :: ok -> run_stores()
    :: else
    fi;
    store(WORD(self), 0);
    if
    :: foreign -> foreign = false; threads_share_stack()
#ifdef WAITING
    :: ok -> presence_drain()
#endif
    :: else
    fi
}

/* The section loads `from` and `then`, and stores 1 to `to` and the cell after it. */
inline run_section() {
#ifndef REAL
    run_checked();
#endif
    if
    :: !ok ->
        d_step { fenced && memory[LOCK] == 0; memory[LOCK] = 1 }
        presence_drain();
        run_loads();
        run_stores();
        store(LOCK, 0)
    :: else -> ok = false
    fi
}

#define READS_OUTSIDE (SWAP | FLIPS | CYCLE | WATCH)
#define ON_STACK (STACK | NEW_OWNER)

inline before_section() {
    if
    :: runs(READS_OUTSIDE) && self == 0 ->
        d_step {
            from = A;
            then = (runs(WATCH) -> NONE : (runs(CYCLE) -> A : B));
            to = (runs(WATCH) -> X : NONE)
        }
    :: runs(READS_OUTSIDE) && self == 1 -> set(A, 1)
    :: runs(ON_STACK) && self == 0 -> to = (runs(NEW_OWNER) && round == 0 -> NONE : X)
    :: runs(ON_STACK) && self == 1 -> d_step { from = Y; then = X }
    :: runs(ON_STACK) && self == 2 -> from = X
    :: runs(MONITOR) && self < 2 -> to = (self == 0 -> X : P)
    :: runs(WITNESSES) && self < 3 -> d_step { from = A; then = B }
    :: else -> goto outside
    fi
}

inline after_section() {
    if
    :: runs(SWAP) && self == 1 -> set(B, 1)
    :: runs(FLIPS) && self == 1 -> set(B, 1); set(B, 0); set(A, 0)
    :: runs(CYCLE) && self == 1 -> set(A, 2); set(A, 0)
    :: runs(WATCH) && self == 1 -> first[1] = load(X)
    :: runs(NEW_OWNER) && self == 0 && round == 0 ->
        d_step { fenced; marked = false; shared = false; generation++ }
    :: else
    fi
}

inline without_lock() {
    if
    :: runs(MONITOR) && self == 2 ->
        first[2] = load(X);
        first[2] = first[2] && load(P);
        second[2] = load(Y);
        second[2] = second[2] || load(Q)
    :: runs(WITNESSES) && self == 3 ->
        meet(); set(A, 1); set(B, 1); meet();
        meet(); set(B, 0); set(A, 0); meet();
        meet(); set(A, 1); set(B, 1); meet()
    :: else
    fi
}

#define saw(thread, a, b) (first[thread] == a && second[thread] == b)

inline judge() {
    assert(!(runs(SWAP | FLIPS) && saw(0, 0, 1)));
    assert(!(runs(CYCLE) && saw(0, 0, 2)));
    assert(!(runs(ON_STACK) && first[1] != second[1]));
    assert(!(runs(WATCH) && first[0] == 0 && first[1] == 0));
    assert(!(runs(MONITOR) && saw(2, 1, 0)));
    assert(!(runs(WITNESSES) && saw(0, 0, 1) && saw(1, 0, 1) && saw(2, 0, 1)))
}

#define runs_twice ((runs(FLIPS | CYCLE) && self == 1) || (runs(NEW_OWNER) && self == 0))

active [THREADS] proctype worker() {
    byte self = _pid - THREADS;
    byte round, from, then, to, seen;
    bool ok, foreign;
    program != 0;
    do
    :: before_section();
        run_section();
        after_section();
        if
        :: runs_twice && round == 0 -> round = 1
        :: else -> break
        fi
    od;
outside:
    without_lock();
    atomic {
        finished++;
        if
        :: finished == THREADS -> judge()
        :: else
        fi
    }
}

init {
    byte choice = 1;
    atomic {
        do
        :: (CHOSEN & choice) != 0 -> break
        :: choice <= CHOSEN / 2 -> choice = choice * 2
        od;
        program = choice
    }
}
