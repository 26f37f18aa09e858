/* A row passes from one lock to another, and the first lock gets a new row, while lock calls are
 * using the old one. A writer makes two calls, and caches its way to the real lock. A reader elides
 * one section. They must never be inside together.
 *
 * Every store here is a locked instruction, or a withdrawal that can only be seen late, so there are
 * no store buffers. */

#define ROWS 2
#define NO_ROW ROWS

#define OURS 1 /* keys */
#define THEIRS 2

/* The control word is  generation: 6 | closed: 1 | elides: 1. */
#define ELIDES 1
#define CLOSED 2
#define GENERATION 4
#define changed(row, fields) ((control[row] & ~3) + GENERATION + (fields))

byte key[ROWS], control[ROWS];
bool members[ROWS];
bool held, announced;
bool reading, started;

inline table_find() {
    row = (key[0] == OURS -> 0 : NO_ROW);
    row = (row == NO_ROW && key[1] == OURS -> 1 : row)
}

inline real_lock_drain() {
    table_find();
    if
    :: row != NO_ROW && members[row] -> !announced
    :: else
    fi
}

/* Leaves in `ok` whether `word` is the plan of our lock. */
inline section_dispatch() {
    table_find();
    if
    :: row != NO_ROW ->
#ifdef WITHOUT_KEY_LAST
        ok = key[row] == OURS;
        word = control[row]
#else
        word = control[row];
        ok = key[row] == OURS
#endif
    :: else -> ok = false
    fi
}

active proctype writer() {
    byte round, row, word, cached_row = NO_ROW, cached_word;
    bool ok;
    started;
    do
    :: round < 2 ->
        if
        :: cached_row != NO_ROW && control[cached_row] == cached_word -> /* lock_fast.S */
            held = true;
#ifdef WITHOUT_SECOND_LOOK
            ok = true;
#else
            ok = control[cached_row] == cached_word;
#endif
            ok = ok && !members[cached_row]
        :: else ->
            section_dispatch();
#ifdef WITHOUT_KEY_CHECK
            ok = row != NO_ROW;
#endif
            if
            :: ok && (word & (ELIDES | CLOSED)) == 0 -> cached_row = row; cached_word = word
            :: else
            fi;
            held = true;
            ok = row != NO_ROW && key[row] == OURS; /* has_no_members() */
            ok = ok && !members[row]
        fi;
        if
        :: !ok -> real_lock_drain()
        :: else
        fi;
        assert(!reading);
        d_step { held = false; ok = false; row = 0; word = 0; round++ }
    :: else -> break
    od
}

active proctype reader() {
    byte row, word;
    bool ok;
    started;
    section_dispatch();
    if
    :: ok && (word & (ELIDES | CLOSED)) == ELIDES ->
        members[row] = true;
        announced = true;
        ok = control[row] == word;
        reading = ok && !held;
        reading = false;
        announced = false
    :: else
    fi
}

inline fill(row, lock) {
#ifdef WITHOUT_GENERATION
    control[row] = CLOSED;
#else
    control[row] = changed(row, CLOSED);
#endif
    key[row] = lock;
    if
    :: control[row] = changed(row, 0)
    :: control[row] = changed(row, ELIDES)
    fi
}

inline retire(row) {
    control[row] = changed(row, CLOSED);
#ifndef WITHOUT_QUIESCING
    !(key[row] == OURS && members[row] && announced);
#endif
    members[row] = false;
    key[row] = 0
}

active proctype chooser() {
    atomic { fill(0, OURS); started = true }
    retire(0);
    fill(0, THEIRS);
    if
    :: fill(1, OURS)
    :: retire(0); fill(0, OURS)
    fi
}
