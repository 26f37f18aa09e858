#include "shim/profile/session.h"

#include "shim/chooser/row_lifetime.h"
#include "shim/profile/profile.h"
#include "shim/profile/recorder.h"
#include "shim/profile/sampler.h"
#include "shim/profile/stacks.h"
#include "shim/profile/trace.h"
#include "shim/state/lock_row.h"
#include "shim/state/process.h"
#include "shim/support/settings.h"

#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

/* On a larger machine each thread takes fewer samples, so that one recorder keeps up. */
enum { MOST_CPUS = 16 };

struct session session;

static latch changing;
static uint32_t last_serial;
static enum recorder recorder;
static _Atomic bool forbidden;

static void listen_to(const _Atomic uint32_t *word) {
    atomic_store(&lock_filter.profile_flag,
                 (int64_t)((uint64_t)word - (uint64_t)&lock_filter.profile_flag));
    if (atomic_load(&forbidden))
        store_release(&lock_filter.profile_flag, 0);
}

static uint32_t count_cpus(void) {
    uint64_t set[16] = {0};
    sys_call3(SYS_sched_getaffinity, 0, sizeof set, (uint64_t)set);
    uint32_t count = 0;
    for (size_t i = 0; i < LENGTH(set); i++)
        for (uint64_t bits = set[i]; bits != 0; bits &= bits - 1)
            count++;
    return count != 0 ? count : 1;
}

/* The least of several means, since some counters move in steps and a round may be interrupted. */
static uint64_t measure_clock(void) {
    enum { ROUNDS = 4, READINGS = 32 };
    uint64_t least = UINT64_MAX;
    for (uint32_t round = 0; round < ROUNDS; round++) {
        const uint64_t start = session_clock();
        uint64_t end = start;
        for (uint32_t i = 0; i < READINGS; i++)
            end = session_clock();
        least = min_u64(least, (end - start) / READINGS);
    }
    return least;
}

static void begin(uint32_t tracing) {
    struct ring *ring = session.ring;
    session.tracing = (uint32_t)min_u64(tracing, TRACING_ALL);
    session.cpus = (uint32_t)min_u64(count_cpus(), MOST_CPUS);
    session.clock_cost = measure_clock();
    ring->started = session.started = cpu_ticks();
    ring->pid = (uint32_t)getpid();
    ring->parent = (uint32_t)getppid();
    ring->status = load_relaxed(&process.segment->header.status);
    memcpy(ring->program, process.segment->header.program, SHM_PATH);
    /* No thread may take it for an epoch of an earlier profile. */
    store_relaxed(&ring->epoch, (uint32_t)session.started | 1);
    store_release(&ring->magic, RING_MAGIC);
    stacks_begin();
    trace_begin();
    store_release(&session.serial, ++last_serial);
    listen_to(&ring->epoch);
}

/* Threads may still be writing to the ring, so its addresses stay mapped. */
static void end(void) {
    store_release(&session.serial, 0);
    store_relaxed(&process.segment->profile_request.state, PROFILE_LISTENING);
    listen_to(&process.segment->profile_request.called);
    recorder_leave(session.ring);
}

/* While a lock has a row, its holders look for elided sections. It gets a new one afterwards. */
static void give_up_rows(void) {
    for (uint32_t row = 0; row < SHM_LOCKS; row++) {
        const uint64_t lock = row_key(row);
        if (lock != 0)
            row_rest(lock);
    }
}

static void answer_request(void) {
    if (atomic_exchange(&process.segment->profile_request.called, 0) == 0 || !samplers_open() ||
        !recorder_join(&session.ring))
        return;
    recorder = RECORDER_REMOTE;
    begin(session.ring->tracing);
    give_up_rows();
}

static bool has_lost_recorder(void) {
    const struct ring *ring = session.ring;
    const uint32_t closed = load_relaxed(&ring->closed);
    /* The others are stopped and continued along with the program. */
    return recorder == RECORDER_REMOTE
               ? ring_is_abandoned(closed, load_relaxed(&ring->heartbeat), cpu_ticks())
               : closed != 0;
}

bool session_review(void) {
    if (load_acquire(&lock_filter.profile_flag) == 0)
        return false;
    if (session_is_on() && !has_lost_recorder())
        return true;
    if (!latch_try(&changing))
        return false;
    if (session_is_on() && has_lost_recorder())
        end();
    if (!session_is_on())
        answer_request();
    latch_release(&changing);
    return false;
}

void profile_start(enum shm_status status) {
    session = (struct session){0};
    latch_release(&changing);
    if (status == STATUS_SANDBOXED || status == STATUS_UNKNOWN_LIBC || getauxval(AT_SECURE) != 0 ||
        !(profile_is_asked_for() || process.attached) || !samplers_init())
        return;
    recorder =
        profile_is_asked_for() && samplers_open() ? recorder_find(&session.ring) : RECORDER_NONE;
    store_relaxed(&process.segment->profile_request.state,
                  recorder != RECORDER_NONE ? PROFILE_BUSY : PROFILE_LISTENING);
    if (recorder != RECORDER_NONE)
        begin(settings.tracing);
    else if (process.attached)
        listen_to(&process.segment->profile_request.called);
}

void profile_forbid(void) {
    if (session_is_on())
        store_relaxed(&session.ring->ended, cpu_ticks());
    if (process.segment != NULL)
        store_relaxed(&process.segment->profile_request.state, PROFILE_DEAF);
    atomic_store(&forbidden, true);
    atomic_store(&lock_filter.profile_flag, 0);
}

void profile_finish(void) {
    enum { NAPS = 2000, NAP_MICROSECONDS = 1000 };
    if (!session_is_on())
        return;
    sampler_leave();
    store_release(&session.ring->ended, cpu_ticks());
    /* Whoever waits for the program should find the file complete. */
    for (uint32_t i = 0;
         recorder == RECORDER_OWN && i < NAPS && load_acquire(&session.ring->closed) == 0; i++)
        sys_nap(NAP_MICROSECONDS);
}

static bool await_room(const struct ring *ring) {
    enum { NAP_MICROSECONDS = 200 };
    if (session.tracing != TRACING_ALL || !session_is_on() ||
        ring_is_abandoned(load_relaxed(&ring->closed),
                          max_u64(load_relaxed(&ring->heartbeat), session.started), cpu_ticks()))
        return false;
    sys_nap(NAP_MICROSECONDS);
    return true;
}

static uint64_t copy_in(struct ring *ring, uint64_t position, const void *data, size_t size) {
    const size_t first = min_u64(size, RING_BYTES - position % RING_BYTES);
    if (size != 0) {
        memcpy(ring_word(ring, position), data, first);
        memcpy(ring->words, (const char *)data + first, size - first);
    }
    return position + size;
}

bool session_emit(const struct event *event, const void *more, size_t more_size) {
    struct ring *ring = session.ring;
    const uint64_t size = sizeof(uint64_t) + event->size;
    uint64_t head = 0;
    for (;;) {
        const uint64_t tail = load_acquire(&ring->tail);
        head = load_relaxed(&ring->head);
        if (head + size - tail > RING_BYTES) {
            if (!await_room(ring))
                return false;
        } else if (atomic_compare_exchange_weak(&ring->head, &head, head + size)) {
            break;
        }
    }
    head -= head % sizeof(uint64_t); /* whatever the recorder has written there */
    const uint64_t rest = copy_in(ring, head + sizeof(uint64_t), event, event->size - more_size);
    copy_in(ring, rest, more, more_size);
    store_release((_Atomic uint64_t *)ring_word(ring, head), ring_mark(head));
    return true;
}
