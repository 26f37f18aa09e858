#include "analysis/sim/trace/builder.h"

#include "analysis/sim/trace/numbering.h"
#include "analysis/sim/trace/privacy.h"
#include "util/index.h"

/* These bound the memory that a profile can ask for, and keep the clocks from overflowing. */
enum { MOST_ITEMS = 1 << 29, MOST_LINES = 1 << 24, LARGEST_ACCESS = 1 << 20 };
#define LONGEST_TRACE (UINT64_C(1) << 48)

static const char too_large[] = "the profile is too large to replay; record a shorter run";

/* 1 + the touches that last loaded from a line and stored to it. */
struct line_touches {
    uint32_t by_kind[2];
};

struct trace_builder {
    struct trace trace;
    const char *error;
    uint32_t touch_count;
    uint32_t lock_call_count;
    uint32_t *threads;
    struct line_source *lines;
    struct line_touches *latest;
    struct numbering line_numbers;
    struct numbering lock_numbers;
    struct numbering path_numbers;
    struct numbering thread_numbers;

    /* The section whose accesses are coming. */
    uint32_t first_touch;
    uint32_t listed[2]; /* loads and stores */
};

struct trace_builder *trace_builder_new(void) {
    return ZEROED(struct trace_builder, 0);
}

static void add_touch(struct trace_builder *builder, uint64_t number, uint8_t words, bool store) {
    struct trace *trace = &builder->trace;
    const uint32_t line = number_of(&builder->line_numbers, number);
    if (line >= MOST_LINES || builder->touch_count >= MOST_ITEMS) {
        builder->error = too_large;
        return;
    }
    if (line == trace->line_count) {
        builder->latest = array_grow(builder->latest, line, sizeof *builder->latest);
        APPEND(builder->lines, trace->line_count)->number = number;
    }
    uint32_t *latest = builder->latest[line].by_kind;
    /* A load of the section's own earlier store cannot conflict, so it is not listed. */
    if (!store && latest[true] > builder->first_touch)
        words &= (uint8_t)~trace->touches[latest[true] - 1].words;
    if (latest[store] > builder->first_touch) {
        trace->touches[latest[store] - 1].words |= words;
    } else if (words != 0) {
        const uint32_t before = builder->listed[false] + builder->listed[true];
        *APPEND(trace->touches, builder->touch_count) =
            (struct touch){line, (uint16_t)(before < WHOLE ? before : WHOLE - 1), words, store};
        latest[store] = builder->touch_count;
        if (store)
            builder->lines[line].stored = true;
    }
}

void trace_add_access(struct trace_builder *builder, uint64_t address, uint32_t size, bool store) {
    if (size == 0)
        return;
    uint64_t line = address / LINE_BYTES;
    uint32_t first = address % LINE_BYTES;
    for (uint32_t end = first + (size < LARGEST_ACCESS ? size : LARGEST_ACCESS);
         builder->error == NULL; end -= LINE_BYTES, first = 0) {
        const uint32_t last = end < LINE_BYTES ? end - 1 : LINE_BYTES - 1;
        add_touch(builder, line++, (uint8_t)((2U << last / 8) - (1U << first / 8)), store);
        if (end <= LINE_BYTES)
            break;
    }
    builder->listed[store]++;
}

/* Spreads the accesses evenly over the section, and finds where the write set would overflow. */
static void place_touches(struct trace_builder *builder, struct traced *section) {
    const uint64_t listed = (uint64_t)builder->listed[false] + builder->listed[true];
    const uint64_t steps = (listed < WHOLE ? listed : WHOLE) + 1;
    uint32_t filled[WRITE_SET_SETS] = {0};
    for (uint32_t i = section->first_touch; i < builder->touch_count; i++) {
        struct touch *touch = &builder->trace.touches[i];
        const uint32_t other = builder->latest[touch->line].by_kind[!touch->store];
        touch->position = (uint16_t)((touch->position + UINT64_C(1)) * WHOLE / steps);
        section->lines += other <= section->first_touch || other > i;
        if (!touch->store)
            continue;
        if (section->store_at == WHOLE)
            section->store_at = touch->position;
        if (++filled[builder->lines[touch->line].number % WRITE_SET_SETS] > WRITE_SET_WAYS &&
            section->overflow++ == 0)
            section->overflow_at = touch->position;
    }
}

static void add_lock_call(struct trace_builder *builder, struct traced *section, uint64_t address,
                          enum lock_mode kind) {
    struct trace *trace = &builder->trace;
    const uint32_t lock = number_of(&builder->lock_numbers, address);
    for (uint32_t i = 0; i < section->lock_count; i++)
        if (trace->lock_calls[section->first_lock_call + i].lock == lock)
            return;
    if (lock == trace->lock_count)
        *APPEND(trace->locks, trace->lock_count) = (struct lock_use){0};
    trace->locks[lock].elidable |= !section->blocked;
    trace->locks[lock].read |= kind == LOCK_AS_READ;
    trace->locks[lock].inner |= section->lock_count != 0;
    *APPEND(trace->lock_calls, builder->lock_call_count) = (struct lock_call){lock, kind};
    section->lock_count++;
}

static uint32_t to_ticks(double nanoseconds) {
    const double count = nanoseconds * TICKS_PER_NS;
    return count >= UINT32_MAX ? UINT32_MAX : count > 0 ? (uint32_t)count : 0;
}

static uint32_t larger(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

void trace_add_section(struct trace_builder *builder, const struct recorded *recorded) {
    if (builder->error != NULL)
        return;
    struct trace *trace = &builder->trace;
    struct traced section = {
        .outside = to_ticks(recorded->outside_ns),
        .hold = to_ticks(recorded->hold_ns),
        .first_touch = builder->first_touch,
        .touch_count = builder->touch_count - builder->first_touch,
        .first_lock_call = builder->lock_call_count,
        .loads = larger(recorded->loads, builder->listed[false]),
        .stores = larger(recorded->stores, builder->listed[true]),
        .overflow_at = WHOLE,
        .store_at = WHOLE,
        .path = number_of(&builder->path_numbers, recorded->path) % MOST_PATHS,
        .blocked = recorded->blocked,
    };
    place_touches(builder, &section);
    if (section.stores != 0 && section.store_at == WHOLE)
        section.store_at = WHOLE - 1;
    for (uint32_t i = 0; i < recorded->lock_count; i++)
        add_lock_call(builder, &section, recorded->locks[i].address, recorded->locks[i].kind);
    builder->threads = array_grow(builder->threads, trace->section_count, sizeof *builder->threads);
    builder->threads[trace->section_count] = number_of(&builder->thread_numbers, recorded->thread);
    *APPEND(trace->sections, trace->section_count) = section;
    trace->total += (ticks)section.outside + section.hold;
    if (trace->total > LONGEST_TRACE || builder->lock_call_count >= MOST_ITEMS)
        builder->error = too_large;
    builder->first_touch = builder->touch_count;
    builder->listed[false] = builder->listed[true] = 0;
}

static uint64_t rank(const struct trace *trace, struct lock_call call) {
    return (uint64_t)trace->locks[call.lock].inner << 32 | call.lock;
}

/* A program may nest two locks both ways, with a trylock. One order keeps a replay
 * from deadlock. */
static void order_lock_calls(struct trace *trace) {
    for (uint32_t i = 0; i < trace->section_count; i++) {
        struct lock_call *lock_calls = &trace->lock_calls[trace->sections[i].first_lock_call];
        for (uint32_t j = 1; j < trace->sections[i].lock_count; j++) {
            const struct lock_call call = lock_calls[j];
            uint32_t place = j;
            for (; place > 0 && rank(trace, lock_calls[place - 1]) > rank(trace, call); place--)
                lock_calls[place] = lock_calls[place - 1];
            lock_calls[place] = call;
        }
    }
}

const char *trace_finish(struct trace_builder *builder, struct trace *trace) {
    *trace = builder->trace;
    trace->path_count =
        builder->path_numbers.count < MOST_PATHS ? builder->path_numbers.count : MOST_PATHS;
    trace->thread_count = builder->thread_numbers.count;
    numbering_deinit(&builder->line_numbers);
    numbering_deinit(&builder->lock_numbers);
    numbering_deinit(&builder->path_numbers);
    numbering_deinit(&builder->thread_numbers);
    free(builder->latest);

    const char *error = builder->error;
    if (error == NULL && trace->section_count == 0)
        error = "the profile has no traced sections: the program must start a thread and take "
                "locks while it is recorded";
    if (error == NULL) {
        order_lock_calls(trace);
        privacy_prune(trace, builder->threads, builder->lines);
    }
    free(builder->threads);
    free(builder->lines);
    free(builder);
    if (error != NULL)
        trace_deinit(trace);
    return error;
}
