/* Built without vector registers, since begin() and unlock() run with the program's still live. */
#include "tests/translator/client.h"

#include "pic/decode/decode.h"
#include "pic/lower/unit.h"
#include "stm/frames.h"
#include "stm/marks.h"
#include "stm/regions.h"

#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum { TRAP_FLAG = 0x100, DIRECTION_FLAG = 0x400, SIGNAL_FRAME = 512 };

/* Frames that a restart must leave as they were reach this far below the outer one. */
enum { FRAME_BYTES = 4096, OUTER_AT = STACK_BYTES - OUTER_BYTES };

enum level machine_level;
struct resume (*machine_begin)(void);
alignas(64) _Thread_local uint8_t client_local[LOCAL_BYTES];
uint8_t *client_marks;
struct memory client_read;
struct memory client_written;

static alignas(64) uint8_t stack[STACK_BYTES];
static struct section section;
static sigjmp_buf crashed;

static struct run {
    const struct program *program;
    enum manner engine;
    const struct world *start;
    struct stepping *stepping;
    struct outcome *outcome;
    enum reason reason;
    bool raises_floor;
    bool running;
    uint8_t frames[FRAME_BYTES]; /* at the checkpoint */
} run;

uint8_t *client_outer(void) {
    return &stack[OUTER_AT];
}

static void memory_get(struct memory *memory) {
    memcpy(memory->data, run.program->data, DATA_BYTES);
    memcpy(memory->outer, client_outer(), OUTER_BYTES);
    memcpy(memory->local, client_local, LOCAL_BYTES);
}

static void memory_put(const struct memory *memory) {
    memcpy(run.program->data, memory->data, DATA_BYTES);
    memcpy(client_outer(), memory->outer, OUTER_BYTES);
    memcpy(client_local, memory->local, LOCAL_BYTES);
}

static void memory_mark(struct memory *marks, uint64_t address) {
    if (address - (uint64_t)run.program->data < DATA_BYTES)
        marks->data[address - (uint64_t)run.program->data] = 1;
    else if (address - (uint64_t)client_outer() < OUTER_BYTES)
        marks->outer[address - (uint64_t)client_outer()] = 1;
    else if (address - (uint64_t)client_local < LOCAL_BYTES)
        marks->local[address - (uint64_t)client_local] = 1;
}

static uint64_t frame_bytes(void) {
    return (uint64_t)client_outer() - section.checkpoint.stack;
}

static bool is_logged(void) {
    return run.engine == ENGINE_LOGGED || run.engine == ENGINE_TRACED ||
           run.engine == ENGINE_TAGGED;
}

static void open_region(void) {
    const uint64_t data = (uint64_t)run.program->data;
    section.tags.key = &run;
    section.tags.regions->all[0] = (struct region){&run, {data, data + DATA_BYTES}, TAG_PRIVATE, 1};
    regions_open(&section);
}

static struct resume begin(void) {
    static const enum variant variants[] = {
        [ENGINE_IN_PLACE] = VARIANT_FRESH,
        [ENGINE_FUELLED] = VARIANT_FRESH | VARIANT_FUELLED,
        [ENGINE_LOGGED] = VARIANT_WATCHED,
        [ENGINE_REFUSING] = VARIANT_IN_PLACE,
        [ENGINE_TRACED] = VARIANT_TRACED,
        [ENGINE_TAGGED] = VARIANT_TAGGED,
        [ENGINE_GUARDED] = VARIANT_FRESH | VARIANT_COUNTING,
    };
    if (run.engine == ENGINE_NATIVE)
        return (struct resume){0};
    if (frame_bytes() > FRAME_BYTES)
        abort();
    bytes_copy((uint64_t)run.frames, section.checkpoint.stack, frame_bytes());
    section_begin(&section, is_logged());
    if (run.raises_floor)
        frames_leave(&section, (uint64_t)client_outer(), false);
    cursor.marks = run.engine == ENGINE_GUARDED ? client_marks : NULL;
    if (run.engine == ENGINE_TAGGED)
        open_region();
    cursor.quick = UINT64_MAX;
    run.running = true;
    if (run.stepping != NULL)
        __builtin_ia32_writeeflags_u64(__builtin_ia32_readeflags_u64() | TRAP_FLAG);
    return pic_entry(variants[run.engine], section.checkpoint.resume);
}

static uint64_t unlock(uint64_t lock, uint64_t first, uint64_t second, uint32_t argument) {
    run.running = false;
    run.reason = REASON_NONE;
    if (section.logged) {
        if (section_validate(&section, &(struct exemptions){0}) != VERDICT_VALID)
            run.outcome->damage = "memory changed before the commit";
        /* An access that missed the copy now shows as a difference. */
        if (regions_are_open(&section))
            regions_apply(&section);
        buffer_apply(&section.logs->buffer);
    }
    return 1;
}

static struct resume restart(enum reason reason) {
    run.running = false;
    run.reason = reason;
    return (struct resume){.code = (uint64_t)machine_restarted};
}

static const char *find_damage(const struct state *state) {
    static struct memory memory;
    const struct float_state *floats = &run.start->state.floats;
    memory_get(&memory);
    if (memcmp(state->registers, &section.checkpoint, offsetof(struct checkpoint, resume)) != 0)
        return "a restart left a register changed";
    if ((state->registers[sizeof(struct checkpoint) / 8] & DIRECTION_FLAG) != 0)
        return "a restart left the direction flag set";
    if (memcmp(run.frames, (void *)section.checkpoint.stack, frame_bytes()) != 0)
        return "a restart left a caller's frame changed";
    if (memcmp(&memory, &run.start->memory, sizeof memory) != 0)
        return "a restart left memory changed";
    if (state->floats.mxcsr != floats->mxcsr)
        return "a restart left MXCSR changed";
    if (state->floats.control != floats->control || state->floats.status != floats->status ||
        state->floats.tags != floats->tags)
        return "a restart left the x87 state changed";
    return NULL;
}

static void note_damage(const struct state *state) {
    if (run.outcome->damage == NULL)
        run.outcome->damage = find_damage(state);
}

/* Restarts the section, checks the result, and puts everything back. */
static void try_restart(const ucontext_t *context) {
    static struct memory memory;
    static struct state state;
    static uint8_t frames[STACK_BYTES];
    const struct spill_area spills = spill_area;
    static uint64_t undo[LENGTH(section.undo)];
    const uint64_t low = min_u64(context->uc_mcontext.gregs[REG_RSP] - RED_ZONE,
                                 section.checkpoint.stack - FRAME_BYTES);
    const uint64_t size = (uint64_t)client_outer() - low;
    const struct cursor saved = cursor;
    memory_get(&memory);
    memcpy(frames, (void *)low, size);
    memcpy(undo, section.undo, sizeof undo);

    machine_abandon(context->uc_mcontext.fpregs, &state);
    note_damage(&state);

    memcpy(section.undo, undo, sizeof undo);
    memcpy((void *)low, frames, size);
    memory_put(&memory);
    memcpy(&cursor, &saved, sizeof cursor);
    spill_area = spills;
    run.running = true;
}

static void on_step(int number, siginfo_t *info, void *interrupted) {
    ucontext_t *context = interrupted;
    greg_t *registers = context->uc_mcontext.gregs;
    if (!run.running) {
        registers[REG_EFL] &= ~TRAP_FLAG;
        return;
    }
    /* This handler has a stack of its own, but most signals would have left a frame here. */
    if (range_holds(section.stack, registers[REG_RSP], 1))
        memset((void *)(registers[REG_RSP] - RED_ZONE - SIGNAL_FRAME), 0xa5, SIGNAL_FRAME);
    if (!pic_can_abort_at(registers[REG_RIP]))
        return;
    if (++run.stepping->points != run.stepping->last_point) {
        try_restart(context);
        return;
    }
    registers[REG_RIP] = (greg_t)section_abort;
    registers[REG_RDI] = REASON_SIGNAL;
}

static void on_fault(int number, siginfo_t *info, void *context) {
    siglongjmp(crashed, 1);
}

static void handle(int number, void (*handler)(int, siginfo_t *, void *)) {
    const struct sigaction action = {.sa_sigaction = handler,
                                     .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
    sigaction(number, &action, NULL);
}

uint64_t client_translations;
uint64_t client_loads;

static void count_code(uint64_t pc, uint64_t code, uint32_t size, bool loaded) {
    ++*(loaded ? &client_loads : &client_translations);
}

/* No section here is run again with larger logs. */
static bool reserve_logs(void) {
    bool has_logs = section.logs != NULL || section_reserve_logs(&section);
    while (has_logs && logs_are_small(section.logs))
        has_logs = section_enlarge_logs(&section);
    return has_logs;
}

void client_init(void) {
    static uint8_t signal_stack[1 << 17];
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
    handle(SIGTRAP, on_step);
    handle(SIGSEGV, on_fault);
    handle(SIGBUS, on_fault);
    handle(SIGILL, on_fault);
    handle(SIGFPE, on_fault);

    machine_level = __builtin_cpu_supports("avx512bw") ? LEVEL_AVX512
                    : __builtin_cpu_supports("avx2")   ? LEVEL_AVX2
                                                       : LEVEL_SSE;
    machine_begin = begin;
    section.stack = (struct range){(uint64_t)stack, (uint64_t)&stack[STACK_BYTES]};
    section.may_write = true;
    section.tags.regions = section.tags.regions != NULL ? section.tags.regions : regions_new();
    client_marks = client_marks != NULL ? client_marks : marks_new();
    if (!decode_init() ||
        pic_init(&(struct pic_client){.restart = restart, .translated = count_code}) !=
            STATUS_ELIDING ||
        !reserve_logs()) {
        fputs("The translator cannot start\n", stderr);
        exit(1);
    }
    pic_add_hook((struct hook){(uint64_t)machine_unlock, HOOK_UNLOCK, 0, unlock});
}

static void note_accesses(void) {
    const struct buffer *buffer = &section.logs->buffer;
    memset(&client_read, 0, sizeof client_read);
    memset(&client_written, 0, sizeof client_written);
    LOG_EACH(entry, section.logs->reads, cursor.log) {
        for (uint64_t i = 0; i < entry_size(entry); i++)
            memory_mark(&client_read, entry_address(entry) + i);
    }
    BUFFER_EACH(write, buffer) {
        for (uint32_t i = 0; i < 8; i++) {
            if ((write_bytes(write) >> i & 1) == 0)
                continue;
            memory_mark(&client_written, write_address(write) + i);
            if (write_kind(write) != WRITE_STORE)
                memory_mark(&client_read, write_address(write) + i);
        }
    }
}

static void attempt(void) {
    struct world *world = &run.outcome->world;
    memset(&world->state, 0, sizeof world->state);
    memory_put(&run.start->memory);
    /* A native run reports nothing, and a translated one must reach the hook to report this. */
    run.reason = run.engine == ENGINE_NATIVE ? REASON_NONE : REASON_UNAVAILABLE;
    if (run.stepping != NULL)
        run.stepping->points = 0;
    if (sigsetjmp(crashed, 0) == 0)
        machine_run(run.program->entry, client_outer(), &run.start->state, &world->state);
    else
        run.reason = REASON_FAULT;
    run.running = false;

    memory_get(&world->memory);
    if (run.reason != REASON_NONE && run.reason != REASON_FAULT)
        note_damage(&world->state);
    if (run.reason == REASON_NONE && is_logged())
        note_accesses();
    section_end(&section, run.reason == REASON_NONE);
}

void client_run(const struct program *program, enum manner engine, const struct world *start,
                struct stepping *stepping, struct outcome *outcome) {
    enum { ATTEMPTS = 20000 };
    run.program = program;
    run.engine = engine;
    run.start = start;
    run.stepping = NULL;
    run.outcome = outcome;
    run.raises_floor = false;
    outcome->damage = NULL;
    const bool private = engine != ENGINE_REFUSING && !is_logged();
    section.locals = (struct range){0, private ? UINT64_MAX : 0};
    for (int i = 0; i < ATTEMPTS; i++) {
        attempt();
        /* A buffered store cannot straddle the floor, which no compiler's does. */
        if (is_logged() && run.reason == REASON_STACK && !run.raises_floor)
            run.raises_floor = true;
        else if (run.reason != REASON_NEW_PATH)
            break;
    }
    run.stepping = stepping;
    if (stepping != NULL)
        attempt();
    outcome->reason = run.reason;
}
