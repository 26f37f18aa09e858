#include "tests/translator/compare.h"

#include "pic/store/persist.h"
#include "stm/marks.h"
#include "store/entry.h"

#include <stdio.h>
#include <string.h>

static const char *const engine_names[] = {"native",   "in place", "fuelled", "logged",
                                           "refusing", "traced",   "tagged",  "counting"};

void world_randomise(struct world *world) {
    for (size_t at = 0; at < sizeof *world; at += 8)
        bytes_put((uint64_t)world + at, 8, random_next());
    struct float_state *floats = &world->state.floats;
    memset(floats, 0, offsetof(struct float_state, stack));
    floats->control = 0x37f | random_below(4) << 10;
    floats->mxcsr = 0x1f80 | random_below(4) << 13;
    for (size_t i = 0; i < LENGTH(world->state.masks); i++) {
        uint64_t *mask = &world->state.masks[i];
        const uint64_t choices[] = {*mask, *mask, *mask << 16, 0, UINT64_MAX, *mask & 0xff};
        *mask = choices[random_below(LENGTH(choices))];
    }
}

static bool same_bytes(const char *what, const void *expected, const void *found, size_t size) {
    const uint8_t *a = expected;
    const uint8_t *b = found;
    if (memcmp(a, b, size) == 0)
        return true;
    size_t at = 0;
    while (a[at] == b[at])
        at++;
    fprintf(stderr, "byte %zu of %s is %02x, not %02x: ", at, what, b[at], a[at]);
    return false;
}

static bool same_world(const struct program *program, struct world *expected, struct world *found) {
    const uint64_t flags = ALL_FLAGS >> FLAGS_SHIFT & ~program->undefined_flags;
    expected->state.registers[RSP] &= flags;
    found->state.registers[RSP] &= flags;
#define SAME(part) same_bytes(#part, &expected->part, &found->part, sizeof found->part)
    return SAME(state.registers) && SAME(state.vectors) && SAME(state.masks) &&
           SAME(state.floats.control) && SAME(state.floats.status) && SAME(state.floats.tags) &&
           SAME(state.floats.mxcsr) && SAME(state.floats.stack) &&
           (program->returns || SAME(state.floats.xmm)) && SAME(memory.data) &&
           SAME(memory.outer) && SAME(memory.local);
#undef SAME
}

static bool ended_for(const struct outcome *outcome, enum reason reason) {
    if (outcome->damage != NULL)
        fprintf(stderr, "%s: ", outcome->damage);
    else if (outcome->reason != reason)
        fprintf(stderr, "it ended with '%s': ",
                outcome->reason == REASON_NONE ? "none" : reason_key(outcome->reason));
    return outcome->damage == NULL && outcome->reason == reason;
}

static bool agrees(const struct program *program, struct outcome *native, struct outcome *outcome) {
    return ended_for(outcome, REASON_NONE) && same_world(program, &native->world, &outcome->world);
}

/* Changing every byte that is not in the read log must change nothing but those bytes. */
static bool read_log_is_complete(const struct program *program, const struct world *start,
                                 const struct outcome *logged) {
    struct world changed = *start;
    struct outcome expected = *logged;
    struct outcome found;
    for (size_t i = 0; i < sizeof(struct memory); i++) {
        uint8_t *byte = (uint8_t *)&changed.memory + i;
        if (((uint8_t *)&client_read)[i] == 0)
            *byte = ~*byte;
        if (((uint8_t *)&client_written)[i] == 0)
            ((uint8_t *)&expected.world.memory)[i] = *byte;
    }
    client_run(program, ENGINE_NATIVE, &changed, NULL, &found);
    if (agrees(program, &expected, &found))
        return true;
    fputs("the read log is incomplete: ", stderr);
    return false;
}

static bool survives_restarts(struct tally *tally, const struct program *program,
                              enum manner engine, const struct world *start,
                              struct outcome *native) {
    struct outcome outcome;
    struct stepping stepping = {0};
    client_run(program, engine, start, &stepping, &outcome);
    tally->restarts += stepping.points;
    if (!agrees(program, native, &outcome) || stepping.points == 0)
        return false;
    stepping.last_point = 1 + random_below(stepping.points);
    client_run(program, engine, start, &stepping, &outcome);
    if (!ended_for(&outcome, REASON_SIGNAL))
        return false;
    client_run(program, engine, start, NULL, &outcome);
    return agrees(program, native, &outcome);
}

static bool refuses_shared_stores(const struct program *program, const struct world *start,
                                  struct outcome *native, struct outcome *outcome) {
    if (outcome->reason == REASON_STORE)
        return ended_for(outcome, REASON_STORE);
    return agrees(program, native, outcome) &&
           same_bytes("shared data", start->memory.data, outcome->world.memory.data, DATA_BYTES);
}

static bool is_untouched(const uint8_t *touched, uint32_t grain) {
    return bytes_get((uint64_t)&touched[grain * MARKS_GRAIN], MARKS_GRAIN) == 0;
}

static void mark_data(const struct program *program, uint32_t grain, bool marked) {
    client_marks[((uint64_t)program->data / MARKS_GRAIN + grain) % MARKS_BYTES] = marked;
}

/* By the last logged run: marks on what it did not read change nothing, and one on what it only
 * read ends the section. */
static bool guards_its_loads(const struct program *program, const struct world *start,
                             struct outcome *native) {
    struct outcome outcome;
    uint32_t chosen = 0;
    uint32_t choices = 0;
    for (uint32_t grain = 0; grain < DATA_BYTES / MARKS_GRAIN; grain++) {
        const bool read = !is_untouched(client_read.data, grain);
        const bool written = !is_untouched(client_written.data, grain);
        mark_data(program, grain, !read && !written);
        if (read && !written && random_below(++choices) == 0)
            chosen = grain;
    }
    client_run(program, ENGINE_GUARDED, start, NULL, &outcome);
    if (!agrees(program, native, &outcome))
        return false;
    if (choices == 0)
        return true;
    mark_data(program, chosen, true);
    client_run(program, ENGINE_GUARDED, start, NULL, &outcome);
    return ended_for(&outcome, REASON_ATOMIC);
}

static bool compare_engines(struct tally *tally, const struct program *program,
                            const struct world *start, bool step) {
    struct outcome native;
    struct outcome outcome;
    bool stopped = false;
    client_run(program, ENGINE_NATIVE, start, NULL, &native);
    if (native.reason != REASON_NONE) {
        tally->crashed++;
        return false;
    }
    pic_flush();
    /* The variants that add little to the others get a sample of the programs. */
    const enum manner last = step || tally->agreed % 4 == 0 ? ENGINE_TAGGED : ENGINE_REFUSING;
    for (enum manner engine = ENGINE_IN_PLACE; engine <= last; engine++) {
        bool good;
        if (engine >= ENGINE_TRACED)
            pic_flush(); /* the cache does not hold every variant of a large program */
        client_run(program, engine, start, NULL, &outcome);
        if (outcome.reason == REASON_INSTRUCTION) {
            stopped = true;
            good = ended_for(&outcome, REASON_INSTRUCTION);
        } else if (engine == ENGINE_REFUSING) {
            good = refuses_shared_stores(program, start, &native, &outcome);
        } else if (engine == ENGINE_TRACED) {
            good = agrees(program, &native, &outcome) &&
                   read_log_is_complete(program, start, &outcome) &&
                   guards_its_loads(program, start, &native);
        } else if (engine == ENGINE_TAGGED) {
            good = agrees(program, &native, &outcome);
        } else {
            good = agrees(program, &native, &outcome) &&
                   (engine != ENGINE_LOGGED || read_log_is_complete(program, start, &outcome)) &&
                   (!step || survives_restarts(tally, program, engine, start, &native));
        }
        if (!good) {
            fprintf(stderr, "%s, %s\n", program->name, engine_names[engine]);
            tally->differed++;
            return false;
        }
    }
    tally->stopped += stopped;
    tally->agreed += !stopped;
    return !stopped;
}

struct store_header *save_and_reload(void) {
    static alignas(8) uint8_t bytes[2][STORE_ENTRY_BYTES];
    static size_t turn;
    struct store_header *entry = (struct store_header *)bytes[turn++ % 2];
    *entry = (struct store_header){.size = sizeof *entry};
    persist_write(entry);
    entry_seal(entry);
    assert_true(entry_is_sound(entry, entry->size, (struct store_id){0}));
    persist_open(entry);
    return entry;
}

/* The stored units stay loadable for later programs, which often have other bytes at the same
 * addresses. */
bool compare_runs(struct tally *tally, const struct program *program, const struct world *start,
                  bool step) {
    if (!step)
        return compare_engines(tally, program, start, false);
    persist_open(NULL);
    if (!compare_engines(tally, program, start, true))
        return false;
    save_and_reload();
    struct tally again = {0};
    client_translations = client_loads = 0;
    if (compare_engines(&again, program, start, false) && client_translations == 0 &&
        client_loads != 0)
        return true;
    fprintf(stderr, "%s, from the store, with %lu translations\n", program->name,
            client_translations);
    tally->differed++;
    return false;
}

void tally_check(const struct tally *tally) {
    print_message("%lu agree, %lu differ, %lu stop, %lu fault natively; %lu forced restarts\n",
                  tally->agreed, tally->differed, tally->stopped, tally->crashed, tally->restarts);
    assert_int_equal(tally->differed, 0);
    assert_true(tally->stopped <= tally->agreed / 100);
    /* Random bytes include every extension that the CPU lacks. */
    assert_true(tally->agreed > tally->crashed);
    assert_true(tally->restarts > 0);
}
