/* Random programs against the CPU: instructions from the pool, in nested branches, loops, calls and
 * stack frames. Every construct leaves rsp as it found it. */
#include "tests/translator/canvas.h"
#include "tests/translator/pool.h"

#include <stdio.h>

enum { DEEPEST = 3, STEP_EVERY = 32, RED_ZONE = 128, ARITHMETIC = ALL_FLAGS >> FLAGS_SHIFT };

static struct campaign campaign;
static struct surroundings around;
static uint32_t depth;

static void put_block(void);

static enum reg any_register(void) {
    const enum reg reg = random_below(15);
    return reg == RSP ? R15 : reg;
}

/* An instruction whose opcode holds a register. */
static void put_short(uint8_t opcode, enum reg reg) {
    CANVAS_PUT(0x40 | reg >> 3, opcode | (reg & 7));
}

static void put_registers(uint8_t opcode, uint32_t reg, enum reg other) {
    CANVAS_PUT(0x48 | (reg >> 3) << 2 | other >> 3, opcode, 0xc0 | (reg & 7) << 3 | (other & 7));
}

/* An instruction on [rsp + offset]. */
static void put_on_stack(uint8_t opcode, uint32_t reg, int32_t offset) {
    CANVAS_PUT(0x48 | (reg >> 3) << 2, opcode, 0x84 | (reg & 7) << 3, 0x24);
    canvas_put(&offset, 4);
}

static void put_relative(uint8_t opcode, uint32_t reg, uint64_t address) {
    CANVAS_PUT(0x48 | (reg >> 3) << 2, opcode, (reg & 7) << 3 | 5);
    canvas_put_relative(address);
}

enum { ADD = 0x03, SUB = 0x2b, CMP = 0x3b, STORE = 0x89, LOAD = 0x8b, LEA = 0x8d, GROUP = 0xff };
enum { PUSH = 0x50, POP = 0x58, DIGIT_DEC = 1, DIGIT_CALL = 2, DIGIT_JUMP = 4, DIGIT_PUSH = 6 };

static void define_flags(void) {
    put_registers(CMP, any_register(), any_register());
    around.undefined = 0;
}

/* The translator requires that an indirect transfer's target reads no flag before setting it. */
static void arrive_indirectly(void) {
    around.undefined = ARITHMETIC;
    for (uint32_t i = random_below(3); i > 0; i--)
        pool_put(&around);
    if (around.undefined != 0)
        define_flags();
}

/* Makes the `bytes` at rsp the frame for a block. */
static void put_block_on(int32_t bytes) {
    const struct surroundings outside = around;
    around.frame_low = 0;
    around.frame_high = bytes;
    put_block();
    around.frame_low = outside.frame_low;
    around.frame_high = outside.frame_high;
}

static void push_words(uint32_t count) {
    while (count-- > 0) {
        if (one_in(4))
            put_relative(GROUP, DIGIT_PUSH, pool_data_address());
        else if (one_in(4))
            CANVAS_PUT(0x6a, random_next());
        else
            put_short(PUSH, any_register());
    }
}

static void drop_words(uint32_t count) {
    while (count > 0) {
        const int32_t words = PICK(1, 1, count, 1 + random_below(count));
        if (words == 1) {
            put_short(POP, any_register());
        } else if (one_in(2)) {
            put_on_stack(LEA, RSP, 8 * words);
        } else {
            /* add rsp, bytes */
            put_registers(0x81, 0, RSP);
            canvas_put(&(int32_t){8 * words}, 4);
            around.undefined = 0;
        }
        count -= words;
    }
}

static void put_frame(void) {
    const uint32_t words = 1 + random_below(one_in(4) ? 24 : 6);
    push_words(words);
    put_block_on(8 * words);
    drop_words(words);
}

/* As for alloca() and over-aligned locals. The old rsp is kept on the new frame. */
static void put_moving_frame(void) {
    const enum reg old = any_register();
    const enum reg size = old == RAX ? RDX : RAX;
    put_short(PUSH, RBP);
    put_registers(LOAD, old, RSP);
    canvas_set(size, 8 * random_below(40));
    if (one_in(3)) {
        /* and rsp, -alignment */
        put_registers(0x83, 4, RSP);
        CANVAS_PUT(PICK(-16, -32, -64));
    } else if (one_in(2)) {
        put_registers(SUB, RSP, size);
    } else {
        put_on_stack(STORE, size, -8);
        put_on_stack(SUB, RSP, -8);
    }
    define_flags();
    put_short(PUSH, old);
    push_words(4);
    put_block_on(32);
    switch (random_below(4)) {
    case 0:
        put_on_stack(LOAD, RBP, 32);
        CANVAS_PUT(0xc9); /* leave */
        return;
    case 1:
        put_on_stack(LOAD, RSP, 32);
        break;
    case 2:
        put_on_stack(LOAD, old, 32);
        put_registers(LOAD, RSP, old);
        break;
    default: {
        const uint64_t slot = pool_data_address();
        put_on_stack(LOAD, old, 32);
        put_relative(STORE, old, slot);
        put_relative(LOAD, RSP, slot);
    }
    }
    put_short(POP, RBP);
}

/* Barriers must leave the whole red zone alone. */
static void put_leaf(void) {
    const struct surroundings outside = around;
    const int32_t low = -8 * (int32_t)(3 + random_below(RED_ZONE / 8 - 2));
    for (int32_t at = low; at < low + 24; at += 8)
        put_on_stack(STORE, any_register(), at);
    around.frame_low = low;
    around.frame_high = low + 24;
    for (uint32_t i = random_below(6); i > 0; i--)
        pool_put(&around);
    put_on_stack(LOAD, any_register(), low);
    around.frame_low = outside.frame_low;
    around.frame_high = outside.frame_high;
}

/* A pop that is taken back may have read above the floor. */
static void put_glance(void) {
    if (around.frame_low != 0 || around.frame_high < 8)
        return;
    put_registers(LOAD, RDX, RSP);
    put_short(POP, PICK(RAX, RBX, R11));
    put_registers(LOAD, RSP, RDX);
}

static void put_choice(void) {
    if (around.undefined != 0)
        define_flags();
    const uint64_t to_else = canvas_jump(random_below(16), 0);
    put_block();
    const uint32_t undefined = around.undefined;
    const uint64_t to_end = canvas_jump(ALWAYS, 0);
    canvas_land(to_else);
    around.undefined = 0;
    if (one_in(2))
        put_block();
    canvas_land(to_end);
    around.undefined |= undefined;
}

static void put_loop(void) {
    CANVAS_PUT(0x6a, 1 + random_below(3)); /* push count */
    const uint64_t head = canvas_here();
    const uint32_t undefined = around.undefined;
    put_block_on(0);
    if ((around.undefined & ~undefined) != 0)
        define_flags();
    if (one_in(2)) {
        put_on_stack(GROUP, DIGIT_DEC, 0);
        canvas_jump(IF_NOT_EQUAL, head);
    } else {
        /* pop rcx; loop 1f; jmp 2f; 1: push rcx; jmp head; 2: push rcx */
        CANVAS_PUT(0x59, 0xe2, 0x02, 0xeb, 0x06, 0x51);
        canvas_jump(ALWAYS, head);
        CANVAS_PUT(0x51);
    }
    put_on_stack(LEA, RSP, 8);
}

static void put_transfer(uint8_t digit, uint64_t target) {
    const enum reg reg = any_register();
    const uint64_t slot = pool_data_address();
    const uint32_t form = random_below(4);
    if (form == 0) {
        const uint64_t over = canvas_jump(ALWAYS, 0);
        canvas_put(&target, 8);
        canvas_land(over);
        put_relative(GROUP, digit, over);
        return;
    }
    canvas_set(reg, target);
    if (form == 1) {
        put_registers(GROUP, digit, reg);
    } else if (form == 2) {
        put_relative(STORE, reg, slot);
        put_relative(GROUP, digit, slot);
    } else {
        put_on_stack(STORE, reg, -8);
        put_on_stack(GROUP, digit, -8);
    }
}

static void put_calls(void) {
    const uint64_t over = canvas_jump(ALWAYS, 0);
    const struct surroundings outside = around;
    around.frame_low = around.frame_high = 0;
    arrive_indirectly();
    put_block();
    around = outside;
    if (one_in(4))
        CANVAS_PUT(0xf3);
    CANVAS_PUT(0xc3);
    const uint64_t tail_caller = canvas_here();
    put_transfer(DIGIT_JUMP, over);
    canvas_land(over);
    for (uint32_t i = 1 + random_below(2); i > 0; i--) {
        const uint64_t function = one_in(4) ? tail_caller : over;
        if (one_in(2))
            canvas_call(function);
        else
            put_transfer(DIGIT_CALL, function);
        arrive_indirectly();
    }
}

static void put_jump_table(void) {
    enum { CASES = 4 };
    uint64_t cases[CASES];
    uint64_t exits[CASES];
    const uint64_t over = canvas_jump(ALWAYS, 0);
    for (size_t i = 0; i < CASES; i++) {
        cases[i] = canvas_here();
        arrive_indirectly();
        pool_put(&around);
        exits[i] = canvas_jump(ALWAYS, 0);
    }
    const uint64_t table = canvas_here();
    canvas_put(cases, sizeof cases);
    canvas_land(over);
    const enum reg index = any_register();
    const enum reg base = (index ^ 8) == RSP ? RAX : index ^ 8;
    /* and index, 3; lea base, [table]; notrack jmp [base + 8 * index] */
    put_registers(0x83, 4, index);
    CANVAS_PUT(CASES - 1);
    put_relative(LEA, base, table);
    CANVAS_PUT(0x3e, 0x40 | (index >> 3) << 1 | base >> 3, GROUP, 0x64,
               0xc0 | (index & 7) << 3 | (base & 7), 0);
    for (size_t i = 0; i < CASES; i++)
        canvas_land(exits[i]);
    around.undefined = ARITHMETIC;
}

static void put_string(void) {
    const uint8_t opcode = PICK(0xa4, 0xa4, 0xa6, 0xaa, 0xac, 0xae); /* movs cmps stos lods scas */
    const bool compares = opcode == 0xa6 || opcode == 0xae;
    const bool backwards = one_in(4);
    const uint64_t source = pool_data_address();
    canvas_set(RSI, source);
    canvas_set(RDI, one_in(4)   ? source
                    : one_in(3) ? (uint64_t)client_outer() + OUTER_BYTES / 2
                                : pool_data_address());
    canvas_set(RCX, random_below(20));
    if (backwards)
        CANVAS_PUT(0xfd);
    if (!one_in(4))
        CANVAS_PUT(compares ? PICK(0xf2, 0xf3) : 0xf3);
    CANVAS_PUT(PICK(0x40, 0x48, 0x66), opcode | random_below(2));
    if (backwards)
        CANVAS_PUT(0xfc);
}

static void put_block(void) {
    static void (*const constructs[])(void) = {
        put_frame, put_moving_frame, put_leaf,       put_choice, put_choice,
        put_loop,  put_calls,        put_jump_table, put_string, put_glance,
    };
    depth++;
    /* A rare long one outgrows a unit and the look-ahead for liveness. */
    for (uint32_t i = 1 + random_below(depth == 1 ? (one_in(32) ? 250 : 16) : 5); i > 0; i--) {
        if (depth <= DEEPEST && one_in(5))
            constructs[random_below(LENGTH(constructs))]();
        else
            pool_put(&around);
    }
    depth--;
}

/* The section starts in a wrapper, returns from it, and at last pops its caller's frame. */
static struct program paint(const char *name) {
    enum { ENTRY_BYTES = 64 };
    uint64_t registers[16];
    for (size_t i = 0; i < LENGTH(registers); i++)
        registers[i] = one_in(4) ? random_below(3) * 32 : random_next();
    around = (struct surroundings){
        .callers = (uint64_t)client_outer() - ENTRY_BYTES - CALLER_BYTES,
    };
    pool_pick_theme();
    canvas_open();
    canvas_set_all(registers);
    for (uint32_t at = 8; at < ENTRY_BYTES + CALLER_BYTES; at += 8)
        put_short(PUSH, any_register());

    const uint64_t over = canvas_jump(ALWAYS, 0);
    const uint32_t saved = PICK(1, 3, 5, 19, 41);
    for (uint32_t i = 0; i < saved; i++)
        put_short(PUSH, any_register());
    canvas_call((uint64_t)machine_lock);
    canvas_set_all(registers);
    if (one_in(2))
        put_block_on(8 * saved);
    drop_words(saved);
    CANVAS_PUT(0xc3);
    canvas_land(over);
    canvas_call(over);
    arrive_indirectly();

    put_block_on(CALLER_BYTES);
    if (one_in(2))
        drop_words(CALLER_BYTES / 8);
    if (around.undefined != 0)
        define_flags();
    return canvas_close(name);
}

static void sequences_agree(void **state) {
    static struct world world;
    struct tally tally = {0};
    char name[32];
    client_init();
    random_seed(campaign.seed);
    pool_fill();
    for (uint64_t i = 0; i < campaign.count; i++) {
        sprintf(name, "sequence %lu", i);
        world_randomise(&world);
        const struct program program = paint(name);
        compare_runs(&tally, &program, &world, i % STEP_EVERY == 0);
    }
    tally_check(&tally);
    assert_int_equal(tally.crashed, 0);
}

int main(int argc, char **argv) {
    campaign = campaign_from(argc, argv, 1200);
    const struct CMUnitTest tests[] = {cmocka_unit_test(sequences_agree)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
