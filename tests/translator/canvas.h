/* Programs made of bytes, written into this executable's own text so that they can be translated.
 */
#pragma once

#include "tests/translator/compare.h"

#include "pic/decode/x86.h"

enum { CANVAS_BYTES = 1 << 18 };

/* The programs' data, between two pages that fault. */
extern uint8_t canvas_pages[3][PAGE];
#define CANVAS_DATA canvas_pages[1]
_Static_assert((int)DATA_BYTES == PAGE, "the data reaches both");

/* Starts a program, which must call machine_lock(). */
void canvas_open(void);

/* Ends it with the unlock. */
struct program canvas_close(const char *name);

uint64_t canvas_here(void);
void canvas_put(const void *bytes, size_t count);

#define CANVAS_PUT(...) \
    canvas_put((const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))

/* Ends an instruction with the distance to the target. */
void canvas_put_relative(uint64_t target);

/* Returns what canvas_land() needs to make it a jump to a later place instead. */
uint64_t canvas_jump(enum condition condition, uint64_t target);
void canvas_land(uint64_t jump);

void canvas_call(uint64_t target);
void canvas_set(enum reg reg, uint64_t value);

/* With the flags in place of rsp. */
void canvas_set_all(const uint64_t registers[16]);
