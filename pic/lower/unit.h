/* A unit is one translation in progress: a run of the program's code with one entry and many exits,
 * also known as a superblock. It goes on past conditional branches, and through forward jumps,
 * calls and their returns. To lower an instruction is to emit the code that stands for it. */
#pragma once

#include "pic/cache/cache.h"
#include "pic/cache/trampolines.h"
#include "pic/decode/decode.h"
#include "pic/emit/emit.h"
#include "pic/program/hooks.h"
#include "stm/barrier.h"
#include "stm/cursor.h"

enum { UNIT_EXITS = 64, UNIT_CALLS = 6, SCRATCH_MOST = 3, RED_ZONE = 128 };

/* The cursor's spill words: one for r11 while it holds a target, one for each scratch register, and
 * one for rax while the flags are saved or restored. */
enum spill { SPILL_TARGET, SPILL_SCRATCH, SPILL_RAX = SPILL_SCRATCH + SCRATCH_MOST };
/* Where translated code keeps the program's state while it uses the registers that held it. */
struct spill_area {
    uint64_t registers[SPILL_RAX + 1];
    uint64_t r10; /* see log_register.c */
    uint32_t flags;

    /* The part of the checkpoint that is taken only if the section computes with floats. */
    uint32_t mxcsr;
    uint16_t x87_control;
    uint16_t x87_status;
};

_Static_assert(offsetof(struct spill_area, registers[SPILL_SCRATCH]) == SPILLED_R10,
               "assembly uses it");

extern _Thread_local struct spill_area spill_area HIDDEN;

struct pending_exit {
    uint64_t pc;
    enum variant variant;
    label jump;
    label expected;
    label other;
    label lookup;
    label numbered; /* just after the exit's number in its stub */
};

struct unit {
    uint64_t start;
    enum variant start_variant;
    label head;

    uint64_t pc; /* of the next instruction */
    enum variant variant;
    bool ended;
    bool float_saved;
    bool backwards;    /* the program has set the direction flag */
    uint64_t risen_at; /* an instruction that may have raised rsp above the floor, or 0 */
    int64_t slack;     /* the floor (see frame.c) is at least this far above rsp */
    uint32_t headroom; /* logged: rsp may fall this far with no check */
    bool has_logged;   /* every way from the head to here appends to the log */
    bool needs_fuel;   /* the unit may be part of a loop that appends nothing */
    bool yielded;      /* logged: r10 and r11 hold the program's values for now */
    uint32_t call_depth;
    uint64_t returns[UNIT_CALLS];
    uint32_t exit_count;
    struct pending_exit exits[UNIT_EXITS];
    struct emitter out;
};

/* A field of the thread-local cursor, as an fs-relative operand. */
/* A thread-local variable as an operand. */
static inline struct mem mem_thread_local(const volatile void *variable) {
    /* Otherwise gcc may narrow the load of the offset to a form that the linker rejects. */
    __asm__("" : "+r"(variable));
    return mem_fs((int32_t)((uint64_t)variable - thread_pointer()));
}

#define THREAD_LOCAL(variable) mem_thread_local(&(variable))
#define CURSOR(field) THREAD_LOCAL(cursor.field)

static inline bool unit_logs(const struct unit *unit) {
    return variant_logs(unit->variant);
}

static inline bool unit_counts(const struct unit *unit) {
    return (unit->variant & VARIANT_COUNTING) != 0;
}

/* The variant in which a logged unit's stores are buffered. */
static inline enum variant unit_buffering(const struct unit *unit) {
    return unit->variant == VARIANT_WATCHED ? VARIANT_BUFFERED : unit->variant;
}

/* The section may have read shared data, so the code from here on is not fresh. */
static inline void unit_read_shared(struct unit *unit) {
    if (!unit_logs(unit))
        unit->variant &= ~(uint32_t)VARIANT_FRESH;
}

/* The stub that aborts the section for this reason. */
static inline label unit_stop(struct unit *unit, enum reason reason) {
    return label_in_cache(&unit->out, stubs.stop[reason]);
}

/* translate.c. Returns null if the cache is full. */
struct block_entry *translate(struct unit *unit, uint64_t pc, enum variant variant);

/* scratch.c: registers and flags borrowed from the program, and saved only if it needs them. */
struct scratch {
    enum reg regs[SCRATCH_MOST];
    uint32_t count;
    regset spilled;
    bool flags_saved;
};

/* Borrows `count` registers just before the instruction at `pc`, and the flags if `needs_flags`.
 * The first register is one of `first`. A register in `keep` is taken only if it is dead. */
struct scratch scratch_take(struct unit *unit, uint64_t pc, uint32_t count, regset first,
                            regset keep, bool needs_flags);
struct scratch scratch_take_flags(struct unit *unit, uint64_t pc);
void scratch_restore_flags(struct unit *unit, const struct scratch *scratch);
void scratch_restore_registers(struct unit *unit, const struct scratch *scratch);

/* frame.c keeps rsp at or below the floor. These functions emit, in order: a check of rsp, if it
 * may have risen above the floor; a check of the register `stack`; a check that rsp may fall by
 * `bytes`; and the checks that an instruction needs before it changes rsp. frame_advance() then
 * updates what the unit knows. */
void frame_settle(struct unit *unit, uint64_t pc);
void frame_check(struct unit *unit, enum reg stack, bool returned);
/* A pop has no barrier, so where stores are buffered the floor must rise before it. `pc` is 0 for a
 * return, at which r11 and the flags are free. */
void frame_before_pop(struct unit *unit, uint64_t pc);
void frame_fall(struct unit *unit, const struct insn *insn, uint32_t bytes);
void frame_prepare(struct unit *unit, const struct insn *insn);
void frame_advance(struct unit *unit, const struct insn *insn);

/* access.c. Emits the instruction with its barrier. For an indirect transfer or a load of rsp, it
 * emits a load of the operand into r11 instead. */
void lower_access(struct unit *unit, const struct insn *insn);

/* site.c */
void emit_barrier_call(struct unit *unit, union barrier_request request);

/* In a traced unit, sets barrier_args.pc. */
void emit_trace(struct unit *unit, const struct insn *insn);

/* strings.c */
void lower_string(struct unit *unit, const struct insn *insn);
void lower_backwards(struct unit *unit, const struct insn *insn);

/* branch.c */
void lower_transfer(struct unit *unit, const struct insn *insn);
void lower_hook(struct unit *unit, const struct hook *hook);
void emit_exit(struct unit *unit, enum condition condition, uint64_t pc, enum variant variant);
void unit_end_at(struct unit *unit, uint64_t pc, enum variant variant);
void unit_end_for(struct unit *unit, enum reason reason);

/* log_register.c: the two registers that logged code keeps for itself. */
#define LOG_REG R10

static inline bool unit_owns_registers(const struct unit *unit) {
    return unit_logs(unit) && !unit->yielded;
}

/* Gives them to the program, and takes them back. */
void registers_yield(struct unit *unit);
void registers_reclaim(struct unit *unit);

/* The second, on a way out of the unit that leaves the rest of it as it is. */
void emit_reclaim(struct unit *unit);

/* Around a use of r11 for the target of a transfer. The third takes r10 back, after the first. */
void emit_save_r11(struct unit *unit);
void emit_restore_r11(struct unit *unit);
void registers_reclaim_r10(struct unit *unit);

/* Around a call to code that uses cursor.log. */
void emit_publish_log(struct unit *unit);
void emit_fetch_log(struct unit *unit);
