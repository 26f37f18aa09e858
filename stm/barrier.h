/* The slow halves of the barriers. Translated code handles the common cases inline. */
#pragma once

#include <stdint.h>

enum barrier_kind {
    BARRIER_KEEP,   /* in place: a store is about to happen; keep the old bytes or abort */
    BARRIER_LOAD,   /* logged: the result is where to load from */
    BARRIER_PEEK,   /* logged: a load that cannot be redirected */
    BARRIER_STORE,  /* logged: the result is where to store */
    BARRIER_UPDATE, /* logged: both, for a read-modify-write */
    BARRIER_COPY,   /* does the whole of a repeated move, and updates the string registers */
    BARRIER_FILL,   /* likewise for a repeated store */
};

union barrier_request {
    uint32_t word;
    struct {
        uint8_t kind;    /* enum barrier_kind */
        uint8_t size;    /* of the operand, or of one element of a string */
        uint8_t element; /* if not 0, cursor.mask has one bit for each element of this size */
        uint8_t once;    /* a string instruction without a repeat prefix */
    };
};

/* The registers of a string instruction. */
struct string_registers {
    uint64_t source;
    uint64_t target;
    uint64_t count;
    uint64_t value;
};

/* Works on cursor.operand, and leaves its result there. May abort the section. */
void barrier_run(union barrier_request request, struct string_registers *string);
