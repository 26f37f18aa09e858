/* What the program does under its lock, and what it may expect. Writers add 1 to X and to Y.
 *
 * The variables here are the observer's. They are not in memory, and the protocol cannot see them. */

byte writers;    /* threads that may store to X and Y */
byte natives;    /* native readers, which may store to other data */
byte translated; /* translated sections, which count on nobody storing anything */
byte updates;

#define exclusive (writers == 0 && natives == 0 && translated == 0)
#define shares_with_natives (writers == 0 && translated == 0)
#define shares_with_translated (writers == 0 && natives == 0)
#define up_to_date (load(X) == updates && load(Y) == updates)
#define no_update_lost (value == updates)

/* Adds 1 to `value`, which the section has read. */
inline update() {
    atomic {
        assert(exclusive);
        assert(no_update_lost);
        writers++;
        updates++;
        store(X, value + 1)
    }
    atomic {
        store(Y, value + 1);
        value = 0;
        writers--
    }
}

/* The body of a section that holds the lock exclusively. */
inline run_exclusive() {
    atomic {
        assert(exclusive);
        assert(up_to_date);
        value = load(X);
        if
        :: writes -> update()
        :: else -> value = 0
        fi
    }
}

#ifdef RENDEZVOUS
/* Two readers wait for each other inside the lock, as glibc's default rwlock allows. */
byte arrived;
#endif

inline run_native_reader() {
    d_step {
        assert(shares_with_natives);
        assert(up_to_date);
        natives++
    }
#ifdef RENDEZVOUS
    arrived++;
    arrived == 2;
#endif
    natives--
}

inline run_translated() {
    d_step {
        assert(shares_with_translated);
        assert(up_to_date);
        value = load(X);
        translated++
    }
    translated--
}
