#include "ctl/record/interval.h"

#include "base/syscall.h"
#include "ctl/record/ticks.h"
#include "util/text.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

/* So many of each fit in one record. */
enum { MOST_TIMINGS = 4096, MOST_THREADS = 16384, BINS = 48 };
enum { SLOT_BITS = 13, SLOTS = 1 << SLOT_BITS };
_Static_assert(SLOTS >= 2 * MOST_TIMINGS, "a search ends soon");

struct timing {
    Sle__Profile__Timing message; /* first */
    uint64_t histogram[BINS];
};

/* A hash table and not a tree: each poll finds the CPU's caches cold, so walking a tree would cost
 * more than the samples do. */
struct timings {
    uint16_t slots[SLOTS]; /* by hash: 1 + an index in `all`, or 0 */
    struct timing all[MOST_TIMINGS];
};

struct life {
    Sle__Profile__Thread message; /* first */
    uint64_t counted_until;
    uint64_t ended; /* or UINT64_MAX */
    uint64_t lost;
};

/* The nodes of a tree. */
struct list {
    void **items;
    size_t count;
};

static int compare_lives(const void *left, const void *right) {
    const Sle__Profile__Thread *a = left, *b = right;
    return (a->id > b->id) - (a->id < b->id);
}

void interval_deinit(struct interval *interval) {
    free(interval->timings);
    tdestroy(interval->threads, free);
}

bool interval_is_full(const struct interval *interval) {
    return interval->timing_count >= MOST_TIMINGS;
}

static struct life *find_life(const struct interval *interval, uint32_t id) {
    struct life **node =
        tfind(&(Sle__Profile__Thread){.id = id}, &interval->threads, compare_lives);
    return node != NULL ? *node : NULL;
}

static void count_life(struct life *life, uint64_t until) {
    until = max_u64(min_u64(until, life->ended), life->counted_until);
    life->message.time += until - life->counted_until;
    life->counted_until = until;
}

void interval_start_thread(struct interval *interval, uint32_t id, uint64_t time) {
    struct life *life = find_life(interval, id);
    if (life != NULL) { /* the kernel has used the id again */
        count_life(life, time);
    } else if (interval->thread_count < MOST_THREADS) {
        life = allocated(malloc(sizeof *life));
        *life = (struct life){.message = SLE__PROFILE__THREAD__INIT};
        life->message.id = id;
        allocated(tsearch(life, &interval->threads, compare_lives));
        interval->thread_count++;
    } else {
        interval->dropped_threads++;
        return;
    }
    life->counted_until = time;
    life->ended = UINT64_MAX;
}

void interval_end_thread(struct interval *interval, uint32_t id, uint64_t time) {
    struct life *life = find_life(interval, id);
    if (life != NULL)
        life->ended = time;
}

static struct timing *find_timing(struct interval *interval, struct origin origin, uint32_t path) {
    if (interval->timings == NULL)
        interval->timings = allocated(calloc(1, sizeof *interval->timings));
    struct timings *timings = interval->timings;
    uint64_t slot =
        (origin.lock + ((uint64_t)path << 24)) * UINT64_C(0x9e3779b97f4a7c15) >> (64 - SLOT_BITS);
    for (; timings->slots[slot % SLOTS] != 0; slot++) {
        struct timing *timing = &timings->all[timings->slots[slot % SLOTS] - 1];
        const Sle__Profile__Timing *key = &timing->message;
        if (key->lock == origin.lock && key->path == path && key->access == origin.access)
            return timing;
    }
    struct timing *timing = &timings->all[interval->timing_count++];
    timings->slots[slot % SLOTS] = (uint16_t)interval->timing_count;
    *timing = (struct timing){.message = SLE__PROFILE__TIMING__INIT};
    timing->message.path = path;
    timing->message.lock = origin.lock;
    timing->message.access = origin.access;
    timing->message.hold_histogram = timing->histogram;
    return timing;
}

void interval_add(struct interval *interval, const struct event_timing *event, uint32_t path) {
    struct timing *timing = find_timing(interval, event->origin, path);
    Sle__Profile__Timing *sum = &timing->message;
    const uint64_t wait = ticks_to_ns(event->wait), hold = ticks_to_ns(event->hold);
    sum->sections += event->sections;
    sum->samples += event->samples;
    sum->contended += event->contended;
    sum->wait += wait;
    sum->hold += hold;
    sum->asleep += ticks_to_ns(event->asleep);
    sum->queue += event->queue;
    sum->outside += ticks_to_ns(event->outside);
    sum->outside_sections += event->outside_sections;
    if (event->sections != 0) {
        const uint64_t power = 63 - (uint64_t)__builtin_clzll(ticks_to_ns(event->length) | 1);
        const uint64_t bin = min_u64(power, BINS - 1);
        timing->histogram[bin] += event->sections;
        sum->n_hold_histogram = max_u64(sum->n_hold_histogram, bin + 1);
    }
    struct life *life = find_life(interval, event->origin.thread);
    if (life != NULL) {
        life->message.sections += event->sections;
        life->message.wait += wait;
        life->message.hold += hold;
        life->lost += ticks_to_ns(event->lost);
    }
}

static void add_to_list(const void *node, VISIT visit, void *context) {
    struct list *list = context;
    if (visit == postorder || visit == leaf)
        list->items[list->count++] = *(void *const *)node;
}

static void **list_of(const void *tree, size_t count) {
    struct list list = {.items = allocated(calloc(count + 1, sizeof(void *)))};
    twalk_r(tree, add_to_list, &list);
    return list.items;
}

static void close_life(struct life *life, uint64_t end) {
    count_life(life, end);
    const uint64_t lost = min_u64(life->lost, life->message.time);
    life->message.time -= lost;
    life->lost -= lost;
}

static void renew_life(struct interval *interval, struct life *life) {
    Sle__Profile__Thread *message = &life->message;
    message->time = message->sections = message->wait = message->hold = 0;
    if (life->ended == UINT64_MAX)
        return;
    tdelete(life, &interval->threads, compare_lives);
    interval->thread_count--;
    free(life);
}

void interval_write(struct interval *interval, struct writer *writer, uint64_t process,
                    uint64_t end) {
    AUTO_FREE void **lives = list_of(interval->threads, interval->thread_count);
    static Sle__Profile__Timing *timings[MOST_TIMINGS];
    for (size_t i = 0; i < interval->timing_count; i++)
        timings[i] = &interval->timings->all[i].message;
    Sle__Profile__Interval message = SLE__PROFILE__INTERVAL__INIT;
    message.start = interval->start;
    message.end = max_u64(end, interval->start);
    message.n_threads = interval->thread_count;
    message.threads = (Sle__Profile__Thread **)lives;
    message.n_timings = interval->timing_count;
    message.timings = timings;
    message.dropped_samples = interval->dropped_samples;
    message.dropped_sections = interval->dropped_sections;
    message.dropped_threads = interval->dropped_threads;
    for (size_t i = 0; i < message.n_threads; i++)
        close_life(lives[i], message.end);
    writer_add(writer, RECORD(process, INTERVAL, interval, &message));

    for (size_t i = 0; i < message.n_threads; i++)
        renew_life(interval, lives[i]);
    if (interval->timing_count != 0)
        memset(interval->timings->slots, 0, sizeof interval->timings->slots);
    *interval = (struct interval){.start = message.end,
                                  .timings = interval->timings,
                                  .threads = interval->threads,
                                  .thread_count = interval->thread_count};
}
