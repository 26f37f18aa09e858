/* The atomic instructions that a section puts off until its commit (stm/atomics.h), against a thread
 * that never takes the section's lock. So the lock itself is left out.
 *
 *   ADD     The section adds to a counter and then loads a flag. The other thread sets the flag,
 *           fences, and loads the counter. One of them must see the other.
 *   CLAIM   Each takes a spinlock, adds 1 to a word, and releases it. Neither update may be lost.
 *
 * An attempt that aborts is run again natively. */

#define THREADS 2
#define CELLS 2

#include "memory.pml"

byte finished;

#ifdef ADD

#define COUNTER 0
#define FLAG 1

byte seen[2];

#define add(step) d_step { fenced; memory[COUNTER] = memory[COUNTER] + (step) }

inline speculate() {
    seen[0] = load(FLAG);
    add(1);
#ifndef WITHOUT_RECHECK
    ok = load(FLAG) == seen[0];
#endif
    if
    :: !ok -> add(-1)
    :: else
    fi
}

inline run_natively() {
    if
    :: self == 0 -> add(1); seen[0] = load(FLAG)
    :: else -> store(FLAG, 1); fenced; seen[1] = load(COUNTER)
    fi
}

#define as_expected (seen[0] + seen[1] != 0 && memory[COUNTER] == 1)

#else

#define SPINLOCK 0
#define DATA 1

inline speculate() {
    ok = load(SPINLOCK) == 0;
    value = load(DATA);
    ok = ok && load(SPINLOCK) == 0 && load(DATA) == value;
#ifndef WITHOUT_TAKING
    d_step { fenced; ok = ok && memory[SPINLOCK] == 0; memory[SPINLOCK] = memory[SPINLOCK] | ok }
#endif
    if
    :: ok ->
#ifndef WITHOUT_SECOND_VALIDATION
        ok = load(DATA) == value;
#endif
        if
        :: ok -> store(DATA, value + 1)
        :: else
        fi;
        store(SPINLOCK, 0)
    :: else
    fi
}

inline run_natively() {
    d_step { fenced && memory[SPINLOCK] == 0; memory[SPINLOCK] = 1 }
    value = load(DATA);
    store(DATA, value + 1);
    store(SPINLOCK, 0)
}

#define as_expected (memory[DATA] == 2)

#endif

active [THREADS] proctype thread() {
    byte self = _pid - THREADS, value;
    bool ok = self == 0;
    if
    :: ok -> speculate()
    :: else
    fi;
    if
    :: !ok -> run_natively()
    :: else
    fi;
    d_step { fenced; finished++; assert(finished < THREADS || as_expected) }
}
