/* The slow halves of the barriers. Translated code handles the common cases inline. */
#pragma once

#include "base/syscall.h"

#include <stdint.h>

enum barrier_kind {
    BARRIER_KEEP,      /* in place: a store is about to happen; keep the old bytes or abort */
    BARRIER_LOAD,      /* logged: the result is where to load from */
    BARRIER_PEEK,      /* logged: the result is the value itself */
    BARRIER_STORE,     /* logged: the result is where to store */
    BARRIER_UPDATE,    /* logged: both, for a read-modify-write */
    BARRIER_COPY,      /* does the whole of a repeated move, and updates the string registers */
    BARRIER_FILL,      /* likewise for a repeated store */
    BARRIER_GATHER,    /* does the whole of a gather, on the struct vsib_operands at the operand */
    BARRIER_SCATTER,   /* likewise */
    BARRIER_ADD,       /* a blind atomic add; the result is where to add */
    BARRIER_COUNT,     /* in place: the same for a plain one */
    BARRIER_CLAIM,     /* logged: an atomic exchange; as an update */
    BARRIER_GUARD,     /* counting: a load is about to happen */
    BARRIER_REFUEL,    /* logged: the fuel has run out */
    BARRIER_REFERENCE, /* as an add, if the 32-bit count is above 0 */
    BARRIER_RISE,      /* rsp is going above the floor, to the operand */
};

/* Which bytes an operand touches. The mask and the bit offset come in barrier_args.mask. */
enum shape {
    SHAPE_PLAIN,  /* all of them */
    SHAPE_MASKED, /* an element for each bit that is set; a broadcast goes round them again */
    SHAPE_PACKED, /* as many elements, from the first on, as there are bits set */
    SHAPE_BITS,   /* a word at a distance given in bits */
    SHAPE_VSIB,   /* an element at its own address for each bit that is set */
    SHAPE_OPAQUE, /* unknown, so there is no barrier for it */
};

enum { STRING_ONCE = 1, STRING_BACKWARDS = 2 };

union barrier_request {
    uint32_t word;
    struct {
        uint8_t kind : 4;  /* enum barrier_kind */
        uint8_t shape : 4; /* enum shape */
        uint8_t size;      /* of the operand, of a string's element or of a lane's index */
        uint8_t element;
        union {
            uint8_t lanes;  /* how many bits of the mask count */
            uint8_t manner; /* of a string instruction or a rise */
        };
    };
};

/* The registers of a gather or scatter. */
struct vsib_operands {
    uint8_t indices[64];
    uint8_t values[64];
    uint64_t base;
    uint8_t scale; /* as a shift */
};

/* The registers of a string instruction. */
struct string_registers {
    uint64_t source;
    uint64_t target;
    uint64_t count;
    uint64_t value;
};

/* What translated code passes to a barrier. */
/* The manner of BARRIER_RISE. With the second, barrier_args.pc is in the frame's function. */
enum { RISE_RETURNS = 1, RISE_LEAVES_LOCALS = 2 };

struct barrier_args {
    uint64_t operand; /* the address, and then the result */
    uint64_t mask;    /* a masked access's elements */
    uint64_t pc;      /* in a traced section: the instruction that makes the access */
};

extern _Thread_local struct barrier_args barrier_args HIDDEN;

/* Works on barrier_args.operand, and leaves its result there. May abort the section. */
void barrier_run(union barrier_request request, struct string_registers *string);
