/* An entry of the PIC store: what one user's runs of one program have translated and learnt.
 *
 *   entry: header | stored paths | units
 *   unit:  store_unit | identities of its images | lines | notes | exits | code, padded to a word
 *
 * It holds no address. Each place is an offset from a base that the loading process supplies. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define STORE_MAGIC UINT64_C(0x65726f7473656c73)

enum {
    STORE_VERSION = 1,
    STORE_ENTRY_BYTES = 4 << 20,
    STORE_PATH = 1024,
    STORE_UNITS = 1 << 13,
    STORE_PATHS = 2048,
    STORE_FRAMES = 4,
    STORE_IDLE_RUNS = 32, /* after which a unit or stored path is dropped */
    STORE_LINE = 64,
    STORE_STREAMS = 3,
    STORE_STREAM_BYTES = 1 << 14,
    STORE_VARIANTS = 12,
    STORE_UNIT_IMAGES = 14,
    STORE_UNIT_LINES = 512,
    STORE_UNIT_NOTES = 1000,
    STORE_UNIT_EXITS = 64,
};

struct store_header {
    uint64_t magic;
    uint64_t checksum; /* of all that follows it */
    uint32_t version;
    uint32_t size;  /* of the whole entry */
    uint64_t key;   /* covers the program's path, the translator, its hooks and the CPU */
    uint64_t image; /* the program's identity */
    uint32_t uid;
    uint32_t path_count;
    uint32_t unit_count;
    uint32_t padding;
    char program[STORE_PATH];
};

/* What is known of one call path. `span` and `checked` are not used, and are written as 0. */
struct store_path {
    struct {
        uint64_t stamp; /* of the image's file */
        uint64_t offset;
    } frames[STORE_FRAMES];
    uint16_t span;
    uint16_t caller;
    uint8_t frame_count;
    uint8_t checked;
    uint8_t plan; /* 1 + the one that last won, or 0 */
    uint8_t idle; /* runs that have saved the entry without using this */
};

enum store_base { BASE_NONE, BASE_CACHE, BASE_IMAGE /* + an index among the unit's images */ };

/* Within a unit's code: stream * STORE_STREAM_BYTES + offset. */
typedef uint16_t store_position;

/* Aligned bytes of the program that the translator read. */
struct store_line {
    uint64_t offset;
    uint64_t starts; /* bit n: byte n must be code that may be translated */
    uint64_t read;   /* bit n: it must have this value */
    uint8_t bytes[STORE_LINE];
    uint8_t base;
    uint8_t padding[7];
};

enum store_note_kind {
    NOTE_LITERAL,  /* the word at `position` is the place */
    NOTE_STUB,     /* the displacement at `position` leads to that offset in the cache */
    NOTE_LINK,     /* it leads to the translation of the place in variant `detail` */
    NOTE_CONSTANT, /* `detail` bytes at the place never change */
    NOTE_VARIABLE, /* they may */
    NOTE_REFUSAL,  /* code at the place may not be translated, for reason `detail` */
    NOTE_KINDS,
};

struct store_note {
    uint64_t offset;
    uint8_t base;
    uint8_t kind;
    store_position position;
    uint32_t detail;
};

/* As the translator's struct exit. An indirect one has BASE_NONE. */
struct store_exit {
    uint64_t offset;
    uint8_t base;
    uint8_t variant;
    store_position jump;
    store_position expected;
    store_position other;
    store_position lookup;
    store_position number; /* where its stub names it */
    uint32_t padding;
};

struct store_unit {
    uint64_t start; /* in its first image */
    uint8_t variant;
    uint8_t idle; /* as in a stored path */
    uint16_t image_count;
    uint16_t line_count;
    uint16_t note_count;
    uint16_t exit_count;
    uint16_t sizes[STORE_STREAMS];
};

static inline const struct store_path *entry_paths(const struct store_header *entry) {
    return (const struct store_path *)&entry[1];
}

static inline const struct store_unit *entry_units(const struct store_header *entry) {
    return (const struct store_unit *)&entry_paths(entry)[entry->path_count];
}

static inline const uint64_t *stored_images(const struct store_unit *unit) {
    return (const uint64_t *)&unit[1];
}

static inline const struct store_line *stored_lines(const struct store_unit *unit) {
    return (const struct store_line *)&stored_images(unit)[unit->image_count];
}

static inline const struct store_note *stored_notes(const struct store_unit *unit) {
    return (const struct store_note *)&stored_lines(unit)[unit->line_count];
}

static inline const struct store_exit *stored_exits(const struct store_unit *unit) {
    return (const struct store_exit *)&stored_notes(unit)[unit->note_count];
}

static inline const uint8_t *stored_code(const struct store_unit *unit) {
    return (const uint8_t *)&stored_exits(unit)[unit->exit_count];
}

static inline size_t stored_size(const struct store_unit *unit) {
    const size_t code = (size_t)unit->sizes[0] + unit->sizes[1] + unit->sizes[2];
    return sizeof *unit + unit->image_count * sizeof(uint64_t) +
           unit->line_count * sizeof(struct store_line) +
           unit->note_count * sizeof(struct store_note) +
           unit->exit_count * sizeof(struct store_exit) + (code + 7) / 8 * 8;
}

static inline const struct store_unit *stored_next(const struct store_unit *unit) {
    return (const struct store_unit *)((const uint8_t *)unit + stored_size(unit));
}
