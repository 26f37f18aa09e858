/* The stores of an stm section, kept in program order and at their own widths until it commits. */
#pragma once

#include <stdalign.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    BUFFER_WRITES = 1 << 15,
    BUFFER_BYTES = 1 << 19,
    BUFFER_WORDS = 1 << 16,
    BUFFER_BUCKETS = 1 << 10,
    BUFFER_LARGEST = 64,
};

struct write {
    uint64_t address;
    uint64_t bytes; /* bit n: byte n is written */
    uint32_t data;  /* offset of the value in the buffer's data */
    uint32_t size;
};

/* The latest buffered bytes of one aligned word. */
struct shadow {
    uint64_t word; /* address / 8 */
    uint64_t value;
    uint64_t known; /* 0xff for each byte of the value that was written */
    uint32_t next;  /* 1 + the index of the next shadow in the bucket, or 0 */
};

struct buffer {
    uint32_t write_count;
    uint32_t settled; /* writes that have been merged into the shadows */
    uint32_t data_used;
    uint32_t shadow_count;
    /* Zero at bucket(address) proves that no load of up to 8 bytes from there meets a write. */
    uint8_t filter[BUFFER_BUCKETS];
    uint32_t buckets[BUFFER_BUCKETS];
    alignas(BUFFER_LARGEST) uint8_t view[BUFFER_LARGEST];
    alignas(BUFFER_LARGEST) uint8_t data[BUFFER_BYTES];
    struct write writes[BUFFER_WRITES];
    struct shadow shadows[BUFFER_WORDS];
};

/* Appends a write and returns the place for its value, which must be filled before the next call
 * on this buffer. Returns null if the buffer is full. */
uint8_t *buffer_add(struct buffer *buffer, uint64_t address, uint32_t size, uint64_t bytes);

/* Lays what was written to the range over `image`, a copy of it. Returns whether anything was. */
bool buffer_overlay(struct buffer *buffer, uint64_t address, uint32_t size, uint8_t *image);

/* Asks for the lines that will be written, so that their misses overlap each other. */
void buffer_prefetch(const struct buffer *buffer);

/* Faults now if applying the writes would. Changes nothing. */
void buffer_probe(const struct buffer *buffer);

void buffer_apply(const struct buffer *buffer);
void buffer_clear(struct buffer *buffer);
