/* The sandboxed engines of stm/engine.h on one mutex, as shim/engines/sandbox.c and stm/orec.c run them.
 *
 * A section reads X and Y, and flips none, one or both of them. So sections can each overwrite what
 * the other has read, can be seen half done, and can put an old value back. Any section may take the
 * real lock instead. Left out: inner locks, checked sections, and a thread that is alone.
 *
 *   ENGINE            COARSE, STRIPED or OREC; without it, each plan may be any of them
 *   WORKERS, ROUNDS, EXTRA, CHANGES, WITHOUT_...   as in lock.pml */

#define NEXT WORD(WORKERS)
#define STABLE (NEXT + 1)
#define RECORD(datum) (STABLE + 1 + (datum) - X)
#define CELLS (RECORD(Y) + 1)

#include "protocol.pml"

#define SANDBOX_MEMBER 8

/* A record is  version: 5 | owner: 2 | committing. */
#define COMMITTING 1
#define rank ((self + 1) << 1)
#define owner_of(datum) (load(RECORD(datum)) & 6)
#define is_committing(datum) ((load(RECORD(datum)) & COMMITTING) && owner_of(datum) != rank)
#define is_newer(datum) (load(RECORD(datum)) >> 3 > start)

#define writes_to(datum) (writes >> ((datum) - X) & 1)

/* The observer's: X and Y as they would be if sections ran one at a time, and for each thread a bit
 * for every pair of values that they have had since its section began. */
byte true_x, true_y, writers;
byte history[WORKERS];

#define state_bit(x, y) (1 << ((x) * 2 + (y)))
#define is_up_to_date (writers == 0 && load(X) == true_x && load(Y) == true_y)

inline read_both() {
    x = load(X);
    y = load(Y)
}

/* Every earlier section's stores must have arrived, so that what this one unlinks is private. */
inline buffer_apply() {
    d_step {
        assert(is_up_to_date);
        assert(x == true_x && y == true_y);
        writers++;
        true_x = true_x ^ writes_to(X);
        true_y = true_y ^ writes_to(Y);
        for (members : 0 .. WORKERS - 1) {
            history[members] = (history[members] -> history[members] | state_bit(true_x, true_y) : 0)
        }
        members = 0
    }
    if
    :: writes_to(X) -> store(X, x ^ 1)
    :: else
    fi;
    if
    :: writes_to(Y) -> store(Y, y ^ 1)
    :: else
    fi;
    writers--
}

inline section_validate() {
    ok = load(X) == x;
    ok = ok && load(Y) == y
}

/* Leaves in `ok` whether it owns the record, if it needs it. */
inline orec_acquire(datum, mark) {
    if
    :: ok && writes_to(datum) && owner_of(datum) == rank ->
        atomic { record = load(RECORD(datum)) | mark; store(RECORD(datum), record); record = 0 }
    :: d_step {
        ok && writes_to(datum) && owner_of(datum) != rank && fenced;
        ok = owner_of(datum) == 0;
        memory[RECORD(datum)] = memory[RECORD(datum)] | (ok -> rank | mark : 0)
    }
    :: !ok || !writes_to(datum)
    fi
}

inline orec_await_turn() {
    load(STABLE) == ticket - 1
}

inline orec_release(datum) {
    if
    :: atomic {
        owner_of(datum) == rank ->
#ifndef WITHOUT_VERSIONS
        record = (ok && ticket != 0 -> ticket << 3 : load(RECORD(datum)) & ~7);
#endif
        store(RECORD(datum), record);
        record = 0
    }
    :: else
    fi
}

/* `ticket` is 1 + the ticket, or 0. */
inline orec_end() {
    if
    :: ticket != 0 -> orec_await_turn(); store(STABLE, ticket)
    :: else
    fi;
    orec_release(X);
    orec_release(Y)
}

inline sandbox_admit() {
    d_step { fenced; memory[MEMBERS] = memory[MEMBERS] | SANDBOX_MEMBER }
    ok = load(CONTROL) == control;
    if
    :: plan_of(control) == OREC ->
        sequence = load(SEQUENCE);
#ifdef WITHOUT_CLEAN_START
        clean = true;
#else
        clean = is_vacant(SECTION);
#endif
        start = load(STABLE)
    :: else
    fi
}

inline validate_unlocked() {
    sequence = load(SEQUENCE);
    start = load(STABLE);
    clean = is_vacant(SECTION);
    section_validate();
#ifndef WITHOUT_SECOND_SEQUENCE
    ok = ok && load(SEQUENCE) == sequence;
#endif
#ifndef WITHOUT_SECOND_TICKET
    ok = ok && (plan_of(control) == COARSE || load(NEXT) == start);
#endif
    ok = ok && clean && load(CONTROL) == control;
    assert(!ok || (history[self] & state_bit(x, y)))
}

inline drain_sections(patient) {
    members = load(MEMBERS);
    if
    :: members != 0 -> d_step { fenced; memory[SEQUENCE]++ }
    :: else
    fi;
    members = members & ~SANDBOX_MEMBER;
    presence_drain(SECTION, patient)
}

inline settle_locked() {
    call_try();
    if
    :: ok ->
        drain_sections(false);
        if
        :: ok -> section_validate()
        :: else
        fi;
        if
        :: ok -> buffer_apply()
        :: else
        fi;
        orec_end();
        call_release()
    :: else -> orec_end()
    fi
}

/* Leaves in `clean` whether the versions vouch for every read. */
inline read_news() {
    clean = clean && load(SEQUENCE) == sequence;
    clean = clean && load(CONTROL) == control;
    d_step { waits = is_committing(X); clean = clean && !is_newer(X) }
    d_step { waits = waits || is_committing(Y); clean = clean && !is_newer(Y) && !waits }
    skip
}

inline settle_in_turn() {
    d_step { fenced; memory[NEXT]++; ticket = memory[NEXT] }
#ifdef WITHOUT_MARKS_FIRST
    orec_acquire(X, COMMITTING);
    orec_acquire(Y, COMMITTING);
#endif
    read_news();
    if
    :: waits -> orec_await_turn()
    :: else
    fi;
    if
    :: ok && !clean -> section_validate()
    :: else
    fi;
    orec_await_turn();
    if
    :: ok -> buffer_apply()
    :: else
    fi;
    orec_end();
    presence_withdraw()
}

inline ordered_settle() {
#ifndef WITHOUT_MARKS_FIRST
    orec_acquire(X, COMMITTING);
    orec_acquire(Y, COMMITTING);
#endif
    if
    :: ok ->
        elide_admit(SECTION);
        if
        :: ok -> settle_in_turn()
        :: else -> settle_locked()
        fi
    :: else -> orec_end()
    fi
}

/* Leaves in `ok` whether the section committed. */
inline begin_sandboxed() {
    sandbox_admit();
    x = load(X);
    if
    :: plan_of(control) == OREC -> orec_acquire(X, 0); orec_acquire(Y, 0) /* eager */
    :: true
    fi;
    y = load(Y);
    if
    :: !ok -> orec_end()
    :: ok && writes == 0 -> validate_unlocked()
    :: ok && writes != 0 && plan_of(control) == COARSE -> settle_locked()
    :: ok && writes != 0 && plan_of(control) != COARSE -> ordered_settle()
    fi
}

inline holder_take() {
    call_real();
    drain_sections(true);
    read_both();
    buffer_apply();
    call_release()
}

#define forget() control = 0; sequence = 0; start = 0; ticket = 0; x = 0; y = 0; clean = false; waits = false

active [WORKERS] proctype worker() {
    byte self = _pid - THREADS;
    byte round, control, sequence, start, ticket, record, members, x, y, writes;
    bool ok, clean, waits;
    started;
    do
    :: atomic {
            has_rounds_left && fenced ->
            select (writes : 0 .. 3);
            history[self] = state_bit(true_x, true_y);
            control = load(CONTROL)
        }
        if
        :: !(control & CLOSED) -> begin_sandboxed()
        :: true
        fi;
        if
        :: d_step { !ok; forget(); history[self] = 0 }
            holder_take()
        :: else
        fi;
        d_step { forget(); history[self] = 0; ok = false; writes = 0; round++ }
    :: else -> break
    od
}

inline choose_plan() {
#ifdef ENGINE
    plan = ENGINE
#else
    select (plan : COARSE .. OREC)
#endif
}

#include "chooser.pml"
