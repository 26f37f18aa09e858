/* A try call beside the holds of shim/wait/tentative.h, and beside sections and readers that may
 * withdraw. An inline that has the name of a C function follows that function.
 *
 * One thread tries for the lock, and one other has a single section. If the try is refused, that
 * section must have been in progress: it had not ended before the call, and it comes before the one
 * that the refused thread runs next.
 *
 *   RWLOCK   the try is a reader's, the other thread is a writer, and a third is an announced reader
 *
 * Left out: the limit on waiting, and locks that prefer writers. */

#ifdef RWLOCK
#define THREADS 3
#else
#define THREADS 2
#endif

#define LOCK 0
#define WORD 1    /* the slot of the one thread that announces itself */
#define MARK 2
#define RETURNS 3 /* holds given back, in units of EVENT, and threads that are leaving */
#define QUEUE 4   /* refusals, in the same units, and threads that are queueing */
#define ENDED 5   /* the program has stored this after the section's unlock */
#define CELLS 6

#define EVENT 2

/* What WORD holds. */
#define SECTION 1
#define ARRIVING 2 /* a native reader, at depth 0 */
#define INSIDE 3

#include "memory.pml"

bool has_run; /* the observer's: the other thread's section has taken effect */

inline add(cell, amount) {
    d_step { fenced; memory[cell] = memory[cell] + amount }
}

inline call_try() {
    d_step { fenced; ok = memory[LOCK] == 0; memory[LOCK] = 1 }
}

inline call_real() {
    d_step { fenced && memory[LOCK] == 0; memory[LOCK] = 1 }
}

inline call_release() {
    store(LOCK, 0)
}

inline finish_leaving(leaves) {
    if
    :: leaves -> call_release(); add(RETURNS, EVENT - 1)
    :: else -> add(RETURNS, -1)
    fi
}

/* For a holder. Leaves in `ok` whether it still is one. */
inline drain_or_give_back() {
    do
    :: load(WORD) == 0 -> ok = true; break
#if defined(WITHOUT_AWAITING_SECTIONS)
    :: load(WORD) == SECTION -> call_release(); ok = false; break
#elif defined(WITHOUT_DEPTH)
    :: load(WORD) == ARRIVING -> call_release(); ok = false; break
#endif
    :: load(WORD) == INSIDE ->
        add(RETURNS, 1);
#ifdef WITHOUT_SECOND_LOOK
        ok = false;
#else
        ok = load(WORD) != INSIDE;
#endif
        finish_leaving(!ok);
        if
        :: !ok -> break
        :: else
        fi
    od;
    skip
}

inline outlast_commits() {
#ifndef WITHOUT_MARKS
    load(MARK) == 0;
#endif
    skip
}

/* Leaves in `ok` whether the caller has the lock. */
inline try_again() {
    do
    ::
#ifndef WITHOUT_EARLIER_COMMITS
        outlast_commits();
#endif
        returns = load(RETURNS) / EVENT;
        call_try();
        if
        :: ok -> break
        :: else
        fi;
#if defined(RWLOCK) && !defined(WITHOUT_AWAITING_READERS)
        if
        :: load(WORD) != 0 -> goto again
        :: else
        fi;
#endif
#ifndef WITHOUT_TELLING_QUEUE
        if
        :: load(QUEUE) % EVENT != 0 && load(QUEUE) < EVENT -> add(QUEUE, EVENT)
        :: else
        fi;
#endif
        outlast_commits();
        d_step {
#ifndef WITHOUT_AWAITING_LEAVERS
            load(RETURNS) % EVENT == 0;
#endif
#ifndef WITHOUT_COUNT
            ok = load(RETURNS) / EVENT != returns;
#endif
            returns = 0
        }
        if
        :: !ok -> break
        :: else
        fi;
again:  returns = 0
    od;
    skip
}

active proctype trier() {
    byte self = 0, returns;
    bool ok, had_ended;
    had_ended = load(ENDED);
    call_try();
    if
    :: !ok -> try_again()
    :: else
    fi;
#ifndef RWLOCK
    if
    :: ok -> drain_or_give_back()
    :: else
    fi;
#endif
    if
    :: !ok ->
        call_real();
#ifndef RWLOCK
        load(WORD) == 0;
#endif
        assert(has_run && !had_ended)
    :: else
    fi;
    call_release()
}

inline run_on_real_lock() {
    call_real();
    has_run = true;
    call_release()
}

/* Leaves in `ok` whether the thread may stay. The gate may have changed. */
inline section_admit(kind) {
    d_step { fenced; memory[WORD] = kind }
    if
    :: ok = load(LOCK) == 0
    :: ok = false
    fi
}

inline run_announced(kind) {
    section_admit(kind);
    if
    :: ok && kind == ARRIVING -> store(WORD, INSIDE)
    :: ok && kind == SECTION -> ok = false /* it aborts */
    :: ok && kind == SECTION
    :: !ok
    fi;
#ifndef RWLOCK
    has_run = ok;
#endif
    store(WORD, 0)
}

/* The lock may be an inner one, which the program released before its last store. */
inline commit() {
    store(MARK, 1);
    call_try();
    if
    :: ok -> has_run = true; store(ENDED, 1); call_release()
    :: ok -> ok = false; call_release(); add(RETURNS, EVENT)
    :: else
    fi;
    store(MARK, 0)
}

inline tentative_queue() {
    add(QUEUE, 1);
    call_real();
    add(RETURNS, 1);
    d_step { fenced; ok = memory[QUEUE] >= EVENT; memory[QUEUE]-- }
    finish_leaving(!ok);
    if
    :: ok -> has_run = true; call_release()
    :: else
    fi
}

#ifdef RWLOCK
active proctype writer() {
    byte self = 1;
    bool ok;
    do
    :: call_real();
        drain_or_give_back();
        if
        :: ok -> break
        :: else -> load(WORD) == 0
        fi
    od;
    has_run = true;
    call_release()
}

active proctype reader() {
    byte self = 2;
    bool ok;
    run_announced(ARRIVING)
}
#else
active proctype other() {
    byte self = 1;
    bool ok;
    if
    :: run_announced(SECTION)
    :: run_announced(ARRIVING)
    :: commit()
    :: tentative_queue()
    fi;
    if
    :: !ok -> run_on_real_lock()
    :: else
    fi
}
#endif
