/* A hardware transaction, as in shim/htm/hardware.h. RTM promises that one which commits takes
 * effect at an instant, as a locked instruction does, so it is one step. One that aborts leaves no
 * trace, and stands for every retry and queue of the schemes.
 *
 * Each check is also made before the transaction. A variant that leaves it out of the read set
 * keeps only that. */

#define excluded (read_lock -> SECTION : ALL)
#define announced(thread) (thread < WORKERS && (load(MEMBERS) >> thread & 1) && (load(WORD(thread % WORKERS)) & excluded))

#define lock_is_free is_vacant((read_lock -> READER : SECTION))
#define software_is_out !(announced(0) || announced(1) || announced(2))
#define gate_is_same (load(CONTROL) == control)

inline subscribe() {
    ok = gate_is_same;
#ifndef WITHOUT_LOCK_IN_READ_SET
    ok = ok && lock_is_free;
#endif
#ifndef WITHOUT_SLOTS_IN_READ_SET
    ok = ok && software_is_out;
#endif
}

inline run_in_hardware() {
    assert((read_lock -> shares_with_natives : exclusive));
    assert(up_to_date);
    updates = updates + writes;
    memory[X] = memory[X] + writes;
    memory[Y] = memory[Y] + writes
}

/* Leaves in `ok` whether the section committed. */
inline hardware_begin() {
    ok = lock_is_free && software_is_out && gate_is_same;
    if
    :: d_step {
        ok && fenced;
#ifdef WITHOUT_EARLY_SUBSCRIPTION
        assert(memory[X] == memory[Y]); /* what an slr scheme lets the section see */
#endif
        subscribe();
        if
        :: ok -> run_in_hardware()
        :: else
        fi
    }
    :: !ok
    fi
}
