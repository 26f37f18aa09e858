/* One lock under the protocol of stm/presence.h, shim/state/control_word.h and shim/engines/serial.c. An inline that
 * has the name of a C function follows that function, access by access.
 *
 * A wait with a time limit may give up whenever it would have to wait. One without a limit blocks,
 * so a deadlock is an invalid end state. A forecast or a budget may abort any section.
 *
 * Left out: inner locks, and sleeping, which always has a time limit. Try calls are in tries.pml,
 * checks in checked.pml, and the reuse of rows in rows.pml.
 *
 *   WORKERS, ROUNDS   threads, three at most, and the sections that each runs
 *   EXTRA             further sections of the first worker
 *   CHANGES           how often the chooser closes the gate
 *   RWLOCK            the lock is an rwlock, not a mutex or a spinlock
 *   RENDEZVOUS        the first two workers are readers that wait for each other
 *   CROWD             holders may shut the gate, so that later ones need not drain
 *   HYBRID            the plans are HTM, MIXED and, for an rwlock, READERS
 *   WITHOUT_...       a part of the protocol is removed, and verification must fail */

#ifdef CROWD
#define MARKS WORD(WORKERS) /* which are part of the control word */
#define SHUT 1
#define DRAINED 2
#define CELLS (MARKS + 1)
#else
#define CELLS WORD(WORKERS)
#endif

#include "protocol.pml"
#include "program.pml"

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

/* A holder may start a shift of shim/wait/writer_queue.h, or end one. The queue only decides which. */
inline crowd_pass() {
#ifdef CROWD
    if
    :: d_step { fenced && memory[MARKS] == 0; memory[MARKS] = SHUT }
        members = load(MEMBERS);
        presence_drain(ALL, false);
        d_step { fenced; memory[MARKS] = (ok && memory[MARKS] == SHUT -> DRAINED : 0) }
    :: d_step { fenced; memory[MARKS] = 0 }
    :: true
    fi;
#endif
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
        crowd_pass();
#ifdef RWLOCK
        settle_writer();
#else
        holder_drain(SECTION, true);
#endif
        run_exclusive();
        call_release()
    fi
}

/* With serial_settle(). Leaves in `ok` whether the section committed. */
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
#ifdef CROWD
    if
    :: d_step { fenced && memory[MARKS] != 0; memory[MARKS] = 0 } /* it has lost patience */
    :: true
    fi;
#endif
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
    :: atomic { has_rounds_left -> choose_section(); control = load(CONTROL) }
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

#include "chooser.pml"
