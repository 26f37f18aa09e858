#include "ctl/record/source.h"

#include "base/arena.h"
#include "base/syscall.h"
#include "ctl/record/ticks.h"
#include "proto/frame.h"
#include "util/text.h"

#include <search.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#define EPOCH_TICKS MILLISECONDS(15)
#define STUCK_TICKS MILLISECONDS(2000)

/* Intervals start short, so that a file which is soon cut off has some. */
enum { FIRST_INTERVAL_NS = 100000000, LONGEST_INTERVAL_NS = 1000000000 };
enum { MOST_PATHS = 1 << 17, WORD = sizeof(uint64_t) };

struct path {
    uint64_t key; /* first */
    uint32_t id;
};

/* Room for the largest of them, with the accesses of a section. */
union any_event {
    struct event event;
    struct event_thread thread;
    struct event_image image;
    struct event_path path;
    struct event_timing timing;
    struct event_section section;
    uint64_t words[EVENT_LARGEST / WORD];
};

static void put_zeros_there(int number, siginfo_t *info, void *context) {
    (void)context;
    void *page = (void *)((uint64_t)info->si_addr / PAGE * PAGE);
    if (info->si_code == BUS_ADRERR &&
        mmap(page, PAGE, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) !=
            MAP_FAILED)
        return;
    if (info->si_code > 0) /* a real fault recurs when the instruction is retried */
        signal(number, SIG_DFL);
}

void sources_survive_truncation(void) {
    sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = put_zeros_there, .sa_flags = SA_SIGINFO},
              NULL);
    sigset_t bus;
    sigemptyset(&bus);
    sigaddset(&bus, SIGBUS);
    sigprocmask(SIG_UNBLOCK, &bus, NULL);
}

bool source_open(struct source *source, struct writer *writer, int file) {
    *source =
        (struct source){.writer = writer, .ring = sys_map(sizeof(struct ring), MAP_SHARED, file)};
    if (source->ring != NULL)
        store_release(&source->ring->heartbeat, cpu_ticks());
    return source->ring != NULL;
}

static uint64_t time_at(const struct source *source, uint64_t ticks) {
    return ticks > source->started ? ticks_to_ns(ticks - source->started) : 0;
}

static ProtobufCBinaryData bounded_text(char *text, size_t limit) {
    return (ProtobufCBinaryData){strnlen(text, limit), (uint8_t *)text};
}

static void write_process_record(struct source *source) {
    const struct ring *ring = source->ring;
    if (getrandom(&source->key, sizeof source->key, GRND_NONBLOCK) != sizeof source->key)
        source->key = cpu_ticks();
    source->key |= 1;
    source->started = min_u64(ring->started, cpu_ticks());
    char program[SHM_PATH];
    memcpy(program, ring->program, sizeof program);
    const uint64_t age = time_at(source, cpu_ticks());
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    Sle__Profile__Process process = SLE__PROFILE__PROCESS__INIT;
    process.pid = ring->pid;
    process.parent = ring->parent;
    process.program = bounded_text(program, sizeof program);
    process.started = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec - age;
    process.status = ring->status;
    writer_add(source->writer, RECORD(source->key, PROCESS_START, process_start, &process));
}

static uint64_t take_count(uint64_t *known, const _Atomic uint64_t *count) {
    const uint64_t before = *known;
    *known = max_u64(before, load_relaxed(count));
    return *known - before;
}

static void end_interval(struct source *source, uint64_t ticks) {
    const struct ring *ring = source->ring;
    struct interval *interval = &source->interval;
    interval->dropped_samples += take_count(&source->dropped[0], &ring->dropped_samples);
    interval->dropped_sections += take_count(&source->dropped[1], &ring->dropped_sections);
    interval->dropped_threads += take_count(&source->dropped[2], &ring->dropped_threads);
    interval_write(interval, source->writer, source->key, time_at(source, ticks));
}

static int compare_paths(const void *left, const void *right) {
    const struct path *a = left, *b = right;
    return (a->key > b->key) - (a->key < b->key);
}

static uint32_t path_id(const struct source *source, uint64_t key) {
    struct path **node = tfind(&(struct path){.key = key}, &source->paths, compare_paths);
    return node != NULL ? (*node)->id : 0;
}

static bool take_path(struct source *source, struct event_path *event) {
    const size_t head = offsetof(struct event_path, frames);
    if (event->event.size <= head || event->event.size > sizeof *event)
        return false;
    if (path_id(source, event->key) != 0 || source->path_count == MOST_PATHS)
        return true;
    struct path *path = allocated(malloc(sizeof *path));
    *path = (struct path){event->key, ++source->path_count};
    allocated(tsearch(path, &source->paths, compare_paths));
    Sle__Profile__Path message = SLE__PROFILE__PATH__INIT;
    message.id = path->id;
    message.n_frames = (event->event.size - head) / WORD;
    message.frames = event->frames;
    writer_add(source->writer, RECORD(source->key, PATH, path, &message));
    return true;
}

static bool take_image(struct source *source, struct event_image *event) {
    const size_t head = offsetof(struct event_image, path);
    if (event->event.size <= head || event->event.size > sizeof *event ||
        event->build_id_size > RING_BUILD_ID || event->low >= event->high)
        return false;
    Sle__Profile__Image message = SLE__PROFILE__IMAGE__INIT;
    message.path = bounded_text(event->path, event->event.size - head);
    message.build_id = (ProtobufCBinaryData){event->build_id_size, event->build_id};
    message.bias = event->bias;
    message.low = event->low;
    message.high = event->high;
    writer_add(source->writer, RECORD(source->key, IMAGE, image, &message));
    return true;
}

static bool take_thread(struct source *source, const struct event_thread *event) {
    if (event->event.size != sizeof *event)
        return false;
    const uint64_t time = time_at(source, event->time);
    if (event->has_ended != 0)
        interval_end_thread(&source->interval, event->id, time);
    else
        interval_start_thread(&source->interval, event->id, time - min_u64(event->worked, time));
    return true;
}

static bool take_timing(struct source *source, const struct event_timing *event) {
    if (event->event.size != sizeof *event || event->origin.access > SLE__PROFILE__ACCESS__SPIN)
        return false;
    if (interval_is_full(&source->interval))
        end_interval(source, cpu_ticks());
    interval_add(&source->interval, event, path_id(source, event->origin.path));
    return true;
}

static void list_accesses(Sle__Profile__Section *message, const struct traced_access *accesses,
                          size_t count) {
    static int64_t pcs[RING_ACCESSES], addresses[RING_ACCESSES];
    static uint32_t shapes[RING_ACCESSES];
    uint64_t pc = 0, address = 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t next = accesses[i].place % (UINT64_C(1) << ACCESS_SHAPE_SHIFT);
        pcs[i] = (int64_t)(accesses[i].pc - pc);
        addresses[i] = (int64_t)(next - address);
        shapes[i] = (uint32_t)(accesses[i].place >> ACCESS_SHAPE_SHIFT);
        pc = accesses[i].pc;
        address = next;
    }
    message->n_pcs = message->n_addresses = message->n_shapes = count;
    message->pcs = pcs;
    message->addresses = addresses;
    message->shapes = shapes;
}

static bool take_section(struct source *source, struct event_section *event) {
    if (event->event.size < sizeof *event || event->origin.access > SLE__PROFILE__ACCESS__SPIN ||
        event->inner_count > RING_INNER_LOCKS || event->obstacle > REASON_COUNT)
        return false;
    Sle__Profile__Section message = SLE__PROFILE__SECTION__INIT;
    message.thread = event->origin.thread;
    message.path = path_id(source, event->origin.path);
    message.lock = event->origin.lock;
    message.access = event->origin.access;
    message.burst = event->burst;
    message.called = time_at(source, event->called);
    message.acquired = time_at(source, event->acquired);
    message.released = time_at(source, event->released);
    message.hold = ticks_to_ns(event->hold);
    message.outside = event->outside != 0 ? max_u64(ticks_to_ns(event->outside), 1) : 0;
    message.obstacle = event->obstacle;
    message.obstacle_pc = event->obstacle_pc;
    list_accesses(&message, (const struct traced_access *)&event[1],
                  (event->event.size - sizeof *event) / sizeof(struct traced_access));
    message.loads = event->loads;
    message.stores = event->stores;
    message.cut = event->cut != 0;
    message.n_inner_locks = event->inner_count;
    message.inner_locks = event->inner_locks;
    message.outer_lock = event->outer_lock;
    message.site_frame = event->site_frame <= RING_FRAMES ? event->site_frame : 0;
    writer_add(source->writer, RECORD(source->key, SECTION, section, &message));
    return true;
}

static bool take(struct source *source, union any_event *any) {
    switch (any->event.kind) {
    case EVENT_THREAD:
        return take_thread(source, &any->thread);
    case EVENT_IMAGE:
        return take_image(source, &any->image);
    case EVENT_PATH:
        return take_path(source, &any->path);
    case EVENT_TIMING:
        return take_timing(source, &any->timing);
    case EVENT_SECTION:
        return take_section(source, &any->section);
    default:
        return false;
    }
}

static bool is_marked(const struct source *source) {
    return load_acquire((_Atomic uint64_t *)ring_word(source->ring, source->tail)) ==
           ring_mark(source->tail);
}

/* Returns false, and leaves the tail where it is, if the event makes no sense. */
static bool read_event(struct source *source, uint64_t head) {
    static union any_event any;
    const uint64_t start = source->tail + WORD;
    any.words[0] = load_relaxed((_Atomic uint64_t *)ring_word(source->ring, start));
    const uint64_t size = any.event.size;
    if (size == 0 || size % WORD != 0 || size > sizeof any || start + size > head)
        return false;
    for (size_t i = 1; i < size / WORD; i++)
        any.words[i] = *ring_word(source->ring, start + i * WORD);
    if (!take(source, &any))
        return false;
    source->tail = start + size;
    return true;
}

static void skip_to_mark(struct source *source, uint64_t head) {
    source->interval.dropped_samples++;
    do
        source->tail += WORD;
    while (source->tail < head && !is_marked(source));
}

/* Whether to give up on the event at the tail, which has not been finished. */
static bool is_stuck(struct source *source) {
    const uint64_t now = cpu_ticks();
    source->stuck_since = source->stuck_since != 0 ? source->stuck_since : now;
    return now - source->stuck_since > STUCK_TICKS;
}

/* Returns how many bytes it has read. */
static uint64_t drain(struct source *source, bool is_last) {
    struct ring *ring = source->ring;
    const uint64_t first = source->tail;
    const uint64_t head = min_u64(load_acquire(&ring->head), first + RING_BYTES);
    while (source->tail < head) {
        const bool marked = is_marked(source);
        if (!marked && !is_last && !is_stuck(source))
            break;
        if (!marked || !read_event(source, head))
            skip_to_mark(source, head);
        source->stuck_since = 0;
        store_release(&ring->tail, source->tail);
    }
    return source->tail - first;
}

static bool is_ready(struct source *source) {
    if (source->key == 0 && load_acquire(&source->ring->magic) == RING_MAGIC)
        write_process_record(source);
    return source->key != 0;
}

static uint64_t last_tick(const struct source *source) {
    const uint64_t ended = load_acquire(&source->ring->ended);
    return ended != 0 ? min_u64(ended, cpu_ticks()) : cpu_ticks();
}

int source_poll(struct source *source) {
    const uint64_t now = cpu_ticks();
    store_relaxed(&source->ring->heartbeat, now);
    source->pause += source->pause < SOURCE_POLL_MS;
    if (!is_ready(source))
        return source->pause;
    if (now - source->epoch_raised > EPOCH_TICKS) {
        atomic_fetch_add(&source->ring->epoch, 2);
        source->epoch_raised = now;
    }
    const uint64_t bytes = drain(source, false);
    const uint64_t until = last_tick(source);
    const uint64_t start = source->interval.start;
    if (time_at(source, until) >
        min_u64(2 * start + FIRST_INTERVAL_NS, start + LONGEST_INTERVAL_NS))
        end_interval(source, until);
    /* Each poll may take a CPU from a thread that holds a lock. */
    if (bytes > RING_BYTES / 4)
        source->pause = 0;
    else if (bytes < RING_BYTES / 16)
        source->pause = (int)min_u64(2 * (uint64_t)source->pause, SOURCE_POLL_MS);
    return source->pause;
}

void source_finish(struct source *source) {
    if (is_ready(source)) {
        const uint64_t until = last_tick(source);
        drain(source, true);
        end_interval(source, until);
    }
}

void source_close(struct source *source) {
    store_release(&source->ring->closed, 1);
    atomic_fetch_add(&source->ring->epoch, 2);
    sys_unmap(source->ring, sizeof *source->ring);
    interval_deinit(&source->interval);
    tdestroy(source->paths, free);
}
