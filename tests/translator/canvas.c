#include "tests/translator/canvas.h"

#include <string.h>

__asm__(".pushsection .text.canvas, \"ax\", @progbits\n"
        ".p2align 12\n"
        "canvas: .skip 1 << 18\n"
        ".popsection");

extern uint8_t canvas[CANVAS_BYTES] HIDDEN;
alignas(PAGE) uint8_t canvas_pages[3][PAGE];

static size_t used;

uint64_t canvas_here(void) {
    return (uint64_t)&canvas[used];
}

void canvas_put(const void *bytes, size_t count) {
    assert_true(used + count <= CANVAS_BYTES);
    memcpy(&canvas[used], bytes, count);
    used += count;
}

void canvas_put_relative(uint64_t target) {
    const uint32_t distance = target - (canvas_here() + 4);
    canvas_put(&distance, 4);
}

uint64_t canvas_jump(enum condition condition, uint64_t target) {
    if (condition == ALWAYS)
        CANVAS_PUT(0xe9);
    else
        CANVAS_PUT(0x0f, 0x80 | condition);
    canvas_put_relative(target);
    return canvas_here();
}

void canvas_land(uint64_t jump) {
    bytes_put(jump - 4, 4, canvas_here() - jump);
}

void canvas_call(uint64_t target) {
    CANVAS_PUT(0xe8);
    canvas_put_relative(target);
}

void canvas_set(enum reg reg, uint64_t value) {
    /* mov reg, value */
    CANVAS_PUT(0x48 | reg >> 3, 0xb8 | (reg & 7));
    canvas_put(&value, 8);
}

void canvas_open(void) {
    static bool guarded;
    if (!guarded) {
        assert_int_equal(mprotect(canvas_pages[0], PAGE, PROT_NONE), 0);
        assert_int_equal(mprotect(canvas_pages[2], PAGE, PROT_NONE), 0);
        guarded = true;
    }
    assert_int_equal(mprotect(canvas, CANVAS_BYTES, PROT_READ | PROT_WRITE), 0);
    used = 0;
}

void canvas_set_all(const uint64_t registers[16]) {
    /* mov ax, flags; add al, 127; sahf */
    CANVAS_PUT(0x66, 0xb8, registers[RSP] >> 11 & 1, (uint8_t)registers[RSP], 0x04, 0x7f, 0x9e);
    for (enum reg reg = RAX; reg <= R15; reg++)
        if (reg != RSP)
            canvas_set(reg, registers[reg]);
}

struct program canvas_close(const char *name) {
    for (int reg = R15; reg >= RAX; reg--) {
        /* pushf, or push reg */
        if (reg == RSP)
            CANVAS_PUT(0x9c);
        else
            CANVAS_PUT(0x40 | reg >> 3, 0x50 | (reg & 7));
    }
    /* xor edi, edi; mov rbx, rsp; and rsp, -16; call machine_unlock; mov rsp, rbx */
    CANVAS_PUT(0x31, 0xff, 0x48, 0x89, 0xe3, 0x48, 0x83, 0xe4, 0xf0);
    canvas_call((uint64_t)machine_unlock);
    CANVAS_PUT(0x48, 0x89, 0xdc);
    canvas_jump(ALWAYS, (uint64_t)machine_finish);
    assert_int_equal(mprotect(canvas, CANVAS_BYTES, PROT_READ | PROT_EXEC), 0);
    return (struct program){.name = name, .entry = (uint64_t)canvas, .data = CANVAS_DATA};
}
