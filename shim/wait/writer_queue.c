#include "shim/wait/writer_queue.h"

#include "base/arena.h"
#include "shim/state/control_word.h"
#include "shim/state/cpu_load.h"
#include "shim/state/lock_row.h"
#include "shim/support/time_limits.h"

enum { TURNS = 32, MEMBER_BITS = 64 };

/* Waiters are spread over lines, so that passing the turn disturbs few of them. */
struct queue {
    alignas(SHM_LINE) _Atomic uint32_t drawn;
    _Atomic uint64_t batch_ended;
    struct {
        alignas(SHM_LINE / 2) _Atomic uint32_t called;
    } turns[TURNS];
};

static struct queue *queue_of(uint32_t row) {
    return load_acquire(&rows[row].writer_queue);
}

uint32_t writer_queue_threads(uint32_t row) {
    const struct shm_lock *state = row_shared(row);
    const enum plan plan = gate_read(state).plan;
    if (!plan_elides(plan) || !load_relaxed(&process.eliding))
        return 0;
    /* Sandboxed sections do not become members. */
    uint32_t count = (uint32_t)__builtin_popcountll(
        load_relaxed(plan_sandboxes(plan) ? &rows[row].chooser.users : &state->members));
    if (count == MEMBER_BITS)
        count = load_relaxed(&process.segment->header.slots_used);
    return count >= WRITER_QUEUE_LEAST && count <= cpus_count() &&
                   sys_arena_once(&rows[row].writer_queue, sizeof(struct queue)) != NULL
               ? count
               : 0;
}

static bool has_patience(uint64_t start, uint32_t size) {
    return cpu_ticks() - start < NANOSECONDS(LIMIT_QUEUE) + NANOSECONDS(LIMIT_QUEUE_EACH) * size;
}

static bool is_called(const struct queue *queue, uint32_t ticket) {
    return (int32_t)(load_relaxed(&queue->turns[ticket % TURNS].called) - ticket) >= 0;
}

uint32_t writer_queue_join(uint32_t row, uint32_t size) {
    struct queue *queue = queue_of(row);
    const uint32_t ticket = add_relaxed(&queue->drawn, 1);
    for (const uint64_t start = cpu_ticks();
         !is_called(queue, ticket) && has_patience(start, size);)
        cpu_relax();
    const uint64_t ended = load_relaxed(&queue->batch_ended);
    while (cpu_ticks() - ended < NANOSECONDS(LIMIT_QUEUE_READERS_EACH) * size)
        cpu_relax();
    return ticket;
}

static void shut_and_drain(uint32_t row, uint64_t lock) {
    struct shm_lock *state = row_shared(row);
    uint64_t word = load_acquire(&state->control);
    /* The row may have passed to another lock. If it does so later, the generation changes. */
    if ((word & GATE_DRAINED) != 0 || plan_sandboxes((union shm_control){.word = word}.plan) ||
        row_key(row) != lock ||
        !atomic_compare_exchange_strong(&state->control, &word, word | GATE_SHUT))
        return;
    word |= GATE_SHUT;
    const struct presence_query query = {process.segment, lock, load_acquire(&state->members),
                                         WORDS_ALL, NULL};
    /* A reader that is slow to leave may be waiting for another to come in. */
    if (!presence_drain(&query, NANOSECONDS(LIMIT_QUEUE_DRAIN)) ||
        !atomic_compare_exchange_strong(&state->control, &word, word | GATE_DRAINED))
        atomic_fetch_and(&state->control, ~(GATE_SHUT | GATE_DRAINED));
}

static void end_batch(uint32_t row) {
    store_relaxed(&queue_of(row)->batch_ended, cpu_ticks());
    atomic_fetch_and(&row_shared(row)->control, ~(GATE_SHUT | GATE_DRAINED));
}

void writer_queue_leave(uint32_t row, uint32_t ticket, uint64_t lock, bool holds) {
    struct queue *queue = queue_of(row);
    const uint32_t next = ticket + 1;
    if (load_relaxed(&queue->drawn) != next) {
        if (holds)
            shut_and_drain(row, lock);
    } else if (gate_is_shut(row_shared(row))) {
        end_batch(row);
    }
    if (!is_called(queue, next))
        store_relaxed(&queue->turns[next % TURNS].called, next);
}

bool writer_queue_await_gate(uint32_t row, const struct call *call, int32_t self) {
    if (call_form(call) != FORM_BLOCK || call_owner(call) == self)
        return false;
    const uint32_t size = writer_queue_threads(row);
    for (const uint64_t start = cpu_ticks(); gate_is_shut(row_shared(row)); cpu_relax())
        if (!has_patience(start, size))
            end_batch(row);
    return true;
}
