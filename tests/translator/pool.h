/* Random instructions that are known to run on this CPU, to be strung into sequences. */
#pragma once

#include "pic/decode/x86.h"

/* Where the next instruction may find its memory operand, and which flags it must not read. */
struct surroundings {
    int32_t frame_low; /* stack that holds data, as offsets from rsp */
    int32_t frame_high;
    uint64_t callers;   /* the address of CALLER_BYTES that were pushed before the lock call */
    uint32_t undefined; /* flags */
};

enum { CALLER_BYTES = 128 };

/* Uses the canvas. */
void pool_fill(void);

/* Draws from fewer kinds of instruction and of memory from now on, so that they meet more often. */
void pool_pick_theme(void);

/* Puts one instruction on the canvas, after what sets up its operand, and updates the flags. */
void pool_put(struct surroundings *around);

/* An address with room for 64 bytes in the memory that sequences use most. */
uint64_t pool_data_address(void);
