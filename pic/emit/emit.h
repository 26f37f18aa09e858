/* An assembler for the few instructions that barriers and transfers are made of.
 *
 * A unit is built in three streams: literals (64-bit constants), the hot path and the cold paths.
 * Its code refers to the program only through the literals, and to the rest of the cache only
 * through recorded fix-ups. Apart from those and the thread-local offset of the cursor, its bytes
 * are the same at any address, which lets the store reuse it. */
#pragma once

#include "pic/decode/x86.h"

#include <stddef.h>

enum stream { STREAM_LITERALS, STREAM_HOT, STREAM_COLD, STREAM_COUNT };

enum { STREAM_BYTES = 1 << 14, EMIT_LABELS = 1024, EMIT_FIXUPS = 1024, HOT_ALIGNMENT = 32 };

/* Opcodes of the form "register, register or memory". Those above 0xff follow a 0x0f. */
enum opcode {
    OP_ADD = 0x03,
    OP_OR = 0x0b,
    OP_AND = 0x23,
    OP_SUB = 0x2b,
    OP_XOR = 0x33,
    OP_CMP = 0x3b,
    OP_TEST = 0x85,
    OP_STORE = 0x89,
    OP_LOAD = 0x8b,
    OP_LEA = 0x8d,
    OP_LOAD_BYTE = 0x1b6,
    OP_LOAD_WORD = 0x1b7,
};

/* An opcode and the digit that selects the operation within it. */
enum group {
    GROUP_CMP_BYTE = 0x807,
    GROUP_AND = 0x814,
    GROUP_SUB = 0x815,
    GROUP_SUB_BYTE = 0x835, /* a signed byte from a wider operand */
    GROUP_CMP = 0x837,      /* with a signed byte */
    GROUP_SHR = 0xc15,
    GROUP_STORE_BYTE = 0xc60,
    GROUP_STORE = 0xc70,
    GROUP_FNSTCW = 0xd97,
    GROUP_FNSTSW = 0xdd7,
    GROUP_TEST = 0xf70,
    GROUP_CALL = 0xff2,
    GROUP_JUMP = 0xff4,
    GROUP_PUSH = 0xff6,
    GROUP_STMXCSR = 0x1ae3,
};

enum width { WIDTH_32, WIDTH_64 };

struct place {
    uint32_t stream; /* enum stream, or STREAM_COUNT for an offset in the cache */
    uint32_t offset;
};

struct emitter {
    enum stream stream;
    uint32_t sizes[STREAM_COUNT];
    uint32_t bases[STREAM_COUNT]; /* offsets in the cache, once laid out */
    uint32_t label_count;
    uint32_t fixup_count;
    struct place labels[EMIT_LABELS];
    struct {
        struct place at;
        label target;
        uint8_t trailing; /* bytes of the instruction after the displacement */
    } fixups[EMIT_FIXUPS];
    uint64_t anchors[STREAM_BYTES / 8]; /* for each literal: see emit_anchored() */
    uint8_t bytes[STREAM_COUNT][STREAM_BYTES];
};

void emit_reset(struct emitter *out);

/* Whether the longest lowering of one more instruction might not fit. */
bool emit_is_nearly_full(const struct emitter *out);

/* Gives the streams their offsets, from `start` on, and returns the end. */
uint32_t emit_lay_out(struct emitter *out, uint32_t start);

/* Copies the unit to its place in a writable view of the cache. */
void emit_install(struct emitter *out, uint8_t *cache);

label label_new(struct emitter *out);
void label_bind(struct emitter *out, label name);
label label_here(struct emitter *out);
label label_in_cache(struct emitter *out, uint32_t offset);
uint32_t label_offset(const struct emitter *out, label name);

/* Adds a literal that holds an address in an image or in the cache. */
struct mem emit_literal(struct emitter *out, uint64_t value);

/* Adds a literal that lies at a fixed distance from the address `anchor`, so that the store can
 * relocate it by the anchor's image. With an anchor of 0 it is a plain number. */
struct mem emit_anchored(struct emitter *out, uint64_t value, uint64_t anchor);

void emit_bytes(struct emitter *out, const void *bytes, size_t count);
void emit_value(struct emitter *out, uint64_t value, size_t count);

#define EMIT(out, ...) \
    emit_bytes(out, (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))

void emit_op(struct emitter *out, enum opcode opcode, enum width width, enum reg reg,
             struct mem mem);
/* On 1, 2, 4 or 8 bytes. With 1, the register must not be one of rsp to rdi. */
void emit_op_sized(struct emitter *out, enum opcode opcode, uint32_t size, enum reg reg,
                   struct mem mem);
void emit_op_registers(struct emitter *out, enum opcode opcode, enum width width, enum reg reg,
                       enum reg other);

/* The immediate's size follows from the group, and is 0 for those that have none. */
void emit_group(struct emitter *out, enum group group, enum width width, struct mem mem,
                int32_t immediate);
void emit_group_register(struct emitter *out, enum group group, enum reg reg, int32_t immediate);

void emit_load(struct emitter *out, enum reg reg, struct mem mem);
void emit_store(struct emitter *out, struct mem mem, enum reg reg);
void emit_lea(struct emitter *out, enum reg reg, struct mem mem);
void emit_compare(struct emitter *out, enum reg reg, struct mem mem);
void emit_move(struct emitter *out, enum reg to, enum reg from);
void emit_constant(struct emitter *out, enum reg reg, uint32_t value);

/* Loads 1, 2, 4 or 8 bytes, zero-extended. */
void emit_load_sized(struct emitter *out, enum reg reg, struct mem mem, uint32_t size);

void emit_jump(struct emitter *out, enum condition condition, label target);

/* A jump that may be redirected while other threads run it. Returns its displacement's place. */
label emit_patchable_jump(struct emitter *out, enum condition condition, label target);
