/* What ends speculation, for which reason, and that it does no harm. */
#include "pic/scan/liveness.h"
#include "tests/translator/canvas.h"

struct stop {
    const char *name;
    enum reason reason;
    const char *bytes;
    size_t length;
};

#define STOP(name, reason, bytes) \
    { name, REASON_##reason, bytes, sizeof(bytes) - 1 }

static const struct stop stops[] = {
    STOP("syscall", SYSCALL, "\x0f\x05"),
    STOP("rdtsc", SYSCALL, "\x0f\x31"),
    STOP("lock or [rbx], eax", ATOMIC, "\xf0\x09\x03"),
    STOP("lock dec [rbx]; setz al", ATOMIC, "\xf0\xff\x0b\x0f\x94\xc0"),
    STOP("lock add [rsp], 0; cmp eax, eax", ATOMIC, "\xf0\x83\x04\x24\0\x39\xc0"),
    STOP("lock inc [rbx]; cmp eax, [rbx]", ATOMIC, "\xf0\xff\x03\x3b\x03"),
    STOP("xchg [rbx], eax", ATOMIC, "\x87\x03"),
    STOP("mfence", ATOMIC, "\x0f\xae\xf0"),
    STOP("pause", WAIT, "\xf3\x90"),
    STOP("cpuid", INSTRUCTION, "\x0f\xa2"),
    STOP("ud2", INSTRUCTION, "\x0f\x0b"),
    STOP("int3", INSTRUCTION, "\xcc"),
    STOP("no instruction", INSTRUCTION, "\x06"),
    STOP("pushf; popf", INSTRUCTION, "\x9c\x9d"),
    STOP("fxsave [rbx]", INSTRUCTION, "\x0f\xae\x03"),
    STOP("fld1; ud2", INSTRUCTION, "\xd9\xe8\x0f\x0b"),
    STOP("fxrstor [rbx] with a valid MXCSR; ud2", INSTRUCTION,
         "\xc7\x43\x18\x81\x7f\0\0\x0f\xae\x0b\x0f\x0b"),
    STOP("mov eax, gs:[rbx]", INSTRUCTION, "\x65\x8b\x03"),
    STOP("an ignored REX before fs", INSTRUCTION, "\x48\x64\x8b\x03"),
    STOP("xchg rsp, rbx", INSTRUCTION, "\x48\x87\xdc"),
    STOP("std; pushf", INSTRUCTION, "\xfd\x9c"),
    STOP("std; call next; cld", INSTRUCTION, "\xfd\xe8\0\0\0\0\xfc"),
    STOP("std; xor eax, eax; jz next; cld", INSTRUCTION, "\xfd\x31\xc0\x74\x00\xfc"),
    STOP("a flag that is live across jmp rax", INSTRUCTION,
         "\x48\x8d\x05\x02\0\0\0\xff\xe0\x0f\x92\xc0"),
    STOP("jmp rbx, into data", FOREIGN_CODE, "\xff\xe3"),
    STOP("mov rsp, rbx, to another stack", STACK, "\x48\x89\xdc"),
    STOP("mov rsp, [rbx], likewise", STACK, "\x48\x8b\x23"),
};

static struct program paint(const struct stop *stop) {
    canvas_open();
    /* push rax */
    CANVAS_PUT(0x50);
    canvas_call((uint64_t)machine_lock);
    canvas_set(RBX, (uint64_t)CANVAS_DATA);
    /* mov [rbx], rbx; cmp rbx, rbx */
    CANVAS_PUT(0x48, 0x89, 0x1b, 0x48, 0x39, 0xdb);
    canvas_put(stop->bytes, stop->length);
    return canvas_close(stop->name);
}

static void expect_stop(const struct stop *stop, enum manner engine) {
    static struct world world;
    static struct outcome outcome;
    const struct program program = paint(stop);
    world_randomise(&world);
    pic_flush();
    client_run(&program, engine, &world, NULL, &outcome);
    if (outcome.damage != NULL)
        fail_msg("%s: %s", stop->name, outcome.damage);
    if (outcome.reason != stop->reason)
        fail_msg("%s: reason %d in engine %d", stop->name, outcome.reason, engine);
}

static void each_stop_has_its_reason(void **state) {
    client_init();
    for (size_t i = 0; i < LENGTH(stops); i++)
        for (enum manner engine = ENGINE_IN_PLACE; engine <= ENGINE_LOGGED; engine++)
            expect_stop(&stops[i], engine);
}

static void endless_loops_run_out_of_fuel(void **state) {
    static const struct stop loops[] = {
        STOP("jmp itself", BUDGET, "\xeb\xfe"),
        STOP("a loop that loads", BUDGET, "\x48\x3b\x1b\x74\xfb"),
        STOP("an indirect loop", BUDGET, "\x48\x8d\x05\0\0\0\0\xff\xe0"),
    };
    client_init();
    for (size_t i = 0; i < LENGTH(loops); i++) {
        expect_stop(&loops[i], ENGINE_FUELLED);
        expect_stop(&loops[i], ENGINE_LOGGED);
    }
}

static void a_breakpoint_hides_what_is_live(void **state) {
    client_init();
    canvas_open();
    const uint64_t start = canvas_here();
    /* ud2; int3 */
    CANVAS_PUT(0x0f, 0x0b, 0xcc);
    canvas_close("breakpoint");
    assert_int_equal(liveness_at(start), REG_BIT(RSP));
    assert_int_equal(liveness_at(start + 2), ALL_REGS | ALL_FLAGS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_stop_has_its_reason),
        cmocka_unit_test(endless_loops_run_out_of_fuel),
        cmocka_unit_test(a_breakpoint_hides_what_is_live),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
