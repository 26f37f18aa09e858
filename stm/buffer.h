/* The stores of an stm section, kept in program order and at their own widths until it commits.
 * Translated code appends entries itself. An entry covers up to one word:
 *
 *   header  | bytes written: 8 bits | kind: 8 bits | address: 48 bits |
 *   value   in a second array, write_cursor.value_distance further on
 *
 * So the values of a wider store lie side by side, and its instruction can write them all. */
#pragma once

#include "stm/bytes.h"
#include "stm/cursor.h"

enum {
    BUFFER_FILTER = 1 << 10,
    BUFFER_LARGEST = 64,
    WRITE_KIND_SHIFT = 48,
    WRITE_BYTES_SHIFT = 56,
};

enum write_kind {
    WRITE_STORE,
    WRITE_ADD,        /* the value is added to what is there, which the section has not read */
    WRITE_ATOMIC_ADD, /* the same, by an atomic instruction */
    WRITE_CLAIM,      /* an atomic exchange that may be taking a spinlock */
};

/* The latest buffered bytes of one aligned word. The masks have a bit for each byte. */
struct shadow {
    uint64_t word; /* address / 8 */
    uint64_t value;
    uint32_t next; /* 1 + the index of the next shadow in the bucket, or 0 */
    uint8_t known;
    uint8_t added;  /* the value has what is still to be added to these, */
    uint8_t ends;   /* and each such number ends here */
    uint8_t atomic; /* these are not known until the commit */
};

struct buffer {
    /* At each word's place, the latest entry that touches a word with that place, or null. The
     * last few stand for the first, and are never null. */
    const uint64_t *filter[BUFFER_FILTER + BUFFER_LARGEST / 8];
    alignas(
        BUFFER_LARGEST) uint8_t view[BUFFER_LARGEST]; /* a load's bytes, as the section sees them */
    uint64_t *begin;
    uint64_t *limit;

    const uint64_t *settled; /* the entries before this one have been merged into the shadows */
    struct shadow *shadows;
    uint32_t *buckets;
    uint32_t shadow_count;
    uint32_t bucket_count;
};

/* The calling thread's buffer, as translated code sees it. */
struct write_cursor {
    uint64_t *next;
    uint64_t *end; /* from here on, stores take the slow barrier */
    uint64_t value_distance;
    const uint64_t **filter;
    uint8_t *view;
};

extern _Thread_local struct write_cursor write_cursor HIDDEN;

static inline uint64_t write_header(uint64_t address, enum write_kind kind, uint64_t bytes) {
    return address | (uint64_t)kind << WRITE_KIND_SHIFT | bytes << WRITE_BYTES_SHIFT;
}

static inline uint64_t write_address(const uint64_t *write) {
    return *write & low_bits(WRITE_KIND_SHIFT);
}

static inline enum write_kind write_kind(const uint64_t *write) {
    return (uint8_t)(*write >> WRITE_KIND_SHIFT);
}

/* Bit n: byte n is written. An entry with none only pads. */
static inline uint64_t write_bytes(const uint64_t *write) {
    return *write >> WRITE_BYTES_SHIFT;
}

/* From the address to the last byte written. The entry must have one. */
static inline uint64_t write_size(const uint64_t *write) {
    return 64 - (uint64_t)__builtin_clzll(write_bytes(write));
}

static inline uint64_t *write_value(const uint64_t *write) {
    return (uint64_t *)((uint64_t)write + write_cursor.value_distance);
}

/* Passes over padding. */
#define BUFFER_EACH(write, buffer)                                               \
    for (uint64_t * (write) = (buffer)->begin, *write##_end = write_cursor.next; \
         (write) < write##_end; (write)++)                                       \
        if (write_bytes(write) != 0)

static inline bool buffer_is_empty(const struct buffer *buffer) {
    return write_cursor.next == buffer->begin;
}

/* The zeroed memory that a buffer of that many entries needs beside itself. */
uint64_t buffer_room(uint64_t entries);
void buffer_init(struct buffer *buffer, uint64_t entries, void *room);

/* Makes it the calling thread's. */
void buffer_adopt(struct buffer *buffer);

/* Appends a write and returns the place for its value, which must be filled before the next call
 * on this buffer. Returns null if the buffer is full, or the address is too high. */
uint8_t *buffer_add(struct buffer *buffer, uint64_t address, uint32_t size, uint64_t bytes,
                    enum write_kind kind);

/* Faults now if applying the writes would. Changes nothing. */
void buffer_probe(const struct buffer *buffer);

/* Turns an entry into padding. No load may follow until the buffer has been indexed again. */
void buffer_strike(struct buffer *buffer, uint64_t *write);
void buffer_reindex(struct buffer *buffer);

void write_apply(const uint64_t *write);
void writes_apply(const uint64_t *begin, const uint64_t *end);

static inline void buffer_apply(const struct buffer *buffer) {
    writes_apply(buffer->begin, write_cursor.next);
}

/* A signal can cut translated code short when it has put an entry into the filter, and has not yet
 * stepped past it. */
void buffer_clear(struct buffer *buffer, bool was_cut_short);
