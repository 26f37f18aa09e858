#include "shim/crowd.h"

#include "shim/cpus.h"
#include "shim/holder.h"
#include "shim/stint.h"

#define LEAST_PATIENCE MICROSECONDS(40)
#define PATIENCE_EACH MICROSECONDS(1)
#define RESPITE_EACH (MICROSECONDS(1) / 25)
#define DRAIN_TICKS MICROSECONDS(50)
#define FIRST_PAUSE (MICROSECONDS(1) / 16)
#define LONGEST_PAUSE MICROSECONDS(8)

enum { TURNS = 32, MEMBER_BITS = 64 };

/* Waiters are spread over lines, so that passing the turn disturbs few of them. */
static struct queue {
    alignas(SHM_LINE) _Atomic uint32_t drawn;
    _Atomic uint64_t shift_ended;
    struct {
        alignas(SHM_LINE / 2) _Atomic uint32_t called;
    } turns[TURNS];
} * queues;

bool crowd_init(void) {
    queues = sys_arena(SHM_LOCKS * sizeof *queues);
    return queues != NULL;
}

void crowd_pause(uint64_t mean) {
    const uint64_t start = cpu_ticks();
    const uint64_t chance = (start ^ thread_pointer()) * UINT64_C(0x9e3779b97f4a7c15) >> 48;
    const uint64_t ticks = mean / 2 + (mean * chance >> 16);
    while (cpu_ticks() - start < ticks)
        cpu_relax();
}

bool crowd_spin(const struct call *call, uint64_t patience) {
    const struct vacancy vacancy = vacancy_for(call);
    uint64_t pause = FIRST_PAUSE;
    for (const uint64_t start = cpu_ticks(); cpu_ticks() - start < patience; cpu_relax()) {
        if (!lock_is_vacant(call->lock, vacancy))
            continue;
        if (call_try(call))
            return true;
        crowd_pause(pause);
        pause = min_u64(2 * pause, LONGEST_PAUSE);
    }
    return false;
}

uint32_t crowd_count(uint32_t row) {
    const struct shm_lock *state = &door.segment->locks[row];
    const enum plan plan = gate_read(state).plan;
    if (!plan_elides(plan) || !load_relaxed(&door.open))
        return 0;
    /* Sandboxed sections do not become members. */
    uint32_t count = (uint32_t)__builtin_popcountll(
        load_relaxed(plan_sandboxes(plan) ? &choosers[row].users : &state->members));
    if (count == MEMBER_BITS)
        count = load_relaxed(&door.segment->header.slots_used);
    return count >= CROWD_LEAST && count <= cpus_count() ? count : 0;
}

static bool has_patience(uint64_t start, uint32_t size) {
    return cpu_ticks() - start < LEAST_PATIENCE + PATIENCE_EACH * size;
}

static bool is_called(const struct queue *queue, uint32_t ticket) {
    return (int32_t)(load_relaxed(&queue->turns[ticket % TURNS].called) - ticket) >= 0;
}

uint32_t crowd_queue(uint32_t row, uint32_t size) {
    struct queue *queue = &queues[row];
    const uint32_t ticket = add_relaxed(&queue->drawn, 1);
    for (const uint64_t start = cpu_ticks();
         !is_called(queue, ticket) && has_patience(start, size);)
        cpu_relax();
    const uint64_t ended = load_relaxed(&queue->shift_ended);
    while (cpu_ticks() - ended < RESPITE_EACH * size)
        cpu_relax();
    return ticket;
}

static void shut_and_drain(uint32_t row, uint64_t lock) {
    struct shm_lock *state = &door.segment->locks[row];
    uint64_t word = load_acquire(&state->control);
    /* The row may have passed to another lock. If it does so later, the generation changes. */
    if ((word & GATE_DRAINED) != 0 || plan_sandboxes((union shm_control){.word = word}.plan) ||
        load_acquire(&door.segment->keys[row]) != lock ||
        !atomic_compare_exchange_strong(&state->control, &word, word | GATE_SHUT))
        return;
    word |= GATE_SHUT;
    const struct presence_query query = {door.segment, lock, load_acquire(&state->members),
                                         WORDS_ALL, NULL};
    /* A reader that is slow to leave may be waiting for another to come in. */
    if (!presence_drain(&query, DRAIN_TICKS) ||
        !atomic_compare_exchange_strong(&state->control, &word, word | GATE_DRAINED))
        atomic_fetch_and(&state->control, ~(GATE_SHUT | GATE_DRAINED));
}

static void end_shift(uint32_t row) {
    store_relaxed(&queues[row].shift_ended, cpu_ticks());
    atomic_fetch_and(&door.segment->locks[row].control, ~(GATE_SHUT | GATE_DRAINED));
}

void crowd_pass(uint32_t row, uint32_t ticket, uint64_t lock, bool holds) {
    struct queue *queue = &queues[row];
    const uint32_t next = ticket + 1;
    if (load_relaxed(&queue->drawn) != next) {
        if (holds)
            shut_and_drain(row, lock);
    } else if (gate_is_shut(&door.segment->locks[row])) {
        end_shift(row);
    }
    if (!is_called(queue, next))
        store_relaxed(&queue->turns[next % TURNS].called, next);
}

bool crowd_await(uint32_t row, const struct call *call, int32_t self) {
    if (call_form(call) != OP_BLOCK || lock_owner(call->lock, op_kind(call->op)) == self)
        return false;
    const uint32_t size = crowd_count(row);
    for (const uint64_t start = cpu_ticks(); gate_is_shut(&door.segment->locks[row]); cpu_relax())
        if (!has_patience(start, size))
            end_shift(row);
    return true;
}
