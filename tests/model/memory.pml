/* x86 memory. Each thread's stores wait in a queue of its own, which it reads through and which
 * reaches memory in order, at any time. A locked instruction runs only on an empty queue.
 *
 * The includer defines THREADS and CELLS, and every process has its number in `self`. */

/* A committer stores two values, a turn, two records and its withdrawal, so no store has to wait. */
#define QUEUE_LENGTH 6

byte memory[CELLS];
chan queue[THREADS] = [QUEUE_LENGTH] of { byte, byte };

/* For each thread and cell: how many stores are queued, and the value of the last. */
byte queued[THREADS * CELLS];
byte latest[THREADS * CELLS];

#define own(cell) (self * CELLS + (cell))
#define load(cell) (queued[own(cell)] != 0 -> latest[own(cell)] : memory[cell])

/* Guards an atomic step that works on `memory` directly: a locked instruction. */
#define fenced (len(queue[self]) == 0)

inline store(cell, value) {
    d_step {
        assert(len(queue[self]) < QUEUE_LENGTH);
        latest[own(cell)] = value;
        queued[own(cell)]++;
        queue[self] ! cell, latest[own(cell)]
    }
}

active [THREADS] proctype store_buffer() {
    byte self = _pid, cell, value;
end:
    do
    :: d_step {
        queue[self] ? cell, value;
        memory[cell] = value;
        queued[own(cell)]--;
        latest[own(cell)] = (queued[own(cell)] != 0 -> latest[own(cell)] : 0);
        cell = 0;
        value = 0
    }
    od
}
