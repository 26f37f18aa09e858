#include "pic/scan/liveness.h"

#include "base/syscall.h"
#include "pic/program/hooks.h"
#include "pic/program/images.h"
#include "pic/scan/dependencies.h"
#include "stm/bytes.h"

enum { QUICK_LOOK = 40, LONG_LOOK = 400, FORKS = 32, BREAKPOINT = 0xcc };

/* Each barrier looks ahead over much the same instructions as the last, and decoding is slow. */
static struct {
    bool on;
    uint64_t epoch;
    struct slot {
        uint64_t epoch;
        struct insn insn;
    } slots[256];
} memo;

void fetch_remember(bool on) {
    memo.on = on;
    memo.epoch++;
}

static void fetch_afresh(struct insn *insn, uint64_t pc) {
    uint64_t available = 0;
    const enum reason reason = images_check_code(pc, &available);
    if (reason == REASON_NONE) {
        decode(insn, pc, available);
        dependencies_add_code(insn, available);
    } else {
        *insn = (struct insn){.pc = pc, .class = INSN_STOP, .reason = reason};
        dependencies_add_refusal(pc, reason);
    }
}

void fetch(struct insn *insn, uint64_t pc) {
    struct slot *slot = &memo.slots[pc / 2 % LENGTH(memo.slots)];
    if (!memo.on || slot->epoch != memo.epoch || slot->insn.pc != pc)
        fetch_afresh(&slot->insn, pc);
    slot->epoch = memo.epoch;
    *insn = slot->insn;
}

/* A path still to follow. `open` holds the registers and flags not yet read or written on it. */
struct fork {
    uint64_t pc;
    regset open;
};

struct search {
    struct fork forks[FORKS];
    uint32_t fork_count;
    uint32_t budget;
    regset live;
    bool sees_unlocks;
};

/* A function in another image may clobber these, and an unlock takes no argument in them. */
static const regset dead_at_unlock = REG_BIT(RAX) | REG_BIT(RCX) | REG_BIT(RDX) | REG_BIT(RSI) |
                                     REG_BIT(R8) | REG_BIT(R9) | REG_BIT(R10) | REG_BIT(R11);

/* Whether the GOT slot leads to an unlock function. That need not be recorded as a dependency:
 * whatever another process binds the slot to takes the same arguments. */
static bool is_linked_to_unlock(const struct access *slot) {
    if (!slot->absolute || !images_hold_constant(slot->address, 8))
        return false;
    const struct hook *hook = pic_hook_at(bytes_get(slot->address, 8));
    return hook != NULL && hook->kind == HOOK_UNLOCK;
}

/* Forks stay in the list once followed. A loop ends when it comes back with nothing new open. */
static void add_fork(struct search *search, uint64_t pc, regset open) {
    for (uint32_t i = 0; i < search->fork_count; i++)
        if (search->forks[i].pc == pc)
            open &= ~search->forks[i].open;
    if (open == 0)
        return;
    if (search->fork_count == FORKS)
        search->live |= open;
    else
        search->forks[search->fork_count++] = (struct fork){pc, open};
}

static void follow(struct search *search, uint64_t pc, regset open) {
    for (; search->budget != 0; search->budget--) {
        open &= ~search->live;
        if (open == 0)
            return;
        if (pic_hook_at(pc) != NULL) {
            search->live |= open & ALL_REGS;
            return;
        }
        struct insn insn;
        fetch(&insn, pc);
        if (insn.bytes[0] == BREAKPOINT)
            break; /* a debugger's int3 hides an instruction, which may read anything */
        if (insn.class == INSN_STOP)
            return; /* the restart discards everything */
        search->live |= open & insn.uses;
        open &= ~(insn.uses | insn.kills);
        if (insn.target != 0)
            add_fork(search, insn.target, open);
        if (insn.class == INSN_JUMP || insn.class == INSN_CALL || insn.class == INSN_RETURN) {
            if (search->sees_unlocks && is_linked_to_unlock(&insn.access))
                open &= ~dead_at_unlock;
            search->live |= insn.target == 0 ? open & ALL_REGS : 0;
            return;
        }
        pc += insn.length;
    }
    search->live |= open;
}

static regset run_search(struct search *search, uint64_t pc, regset asked) {
    add_fork(search, pc, asked);
    for (uint32_t i = 0; i < search->fork_count; i++)
        follow(search, search->forks[i].pc, search->forks[i].open);
    return search->live;
}

static regset look_ahead(uint64_t pc, regset asked, uint32_t budget) {
    return run_search(&(struct search){.budget = budget}, pc, asked);
}

bool liveness_results_unused(uint64_t pc, regset results) {
    return run_search(&(struct search){.budget = LONG_LOOK, .sees_unlocks = true}, pc, results) ==
           0;
}

regset liveness_at(uint64_t pc) {
    return REG_BIT(RSP) | look_ahead(pc, ALL_REGS, QUICK_LOOK) |
           look_ahead(pc, ALL_FLAGS, QUICK_LOOK);
}

bool liveness_flags_dead(uint64_t pc) {
    return look_ahead(pc, ALL_FLAGS, LONG_LOOK) == 0;
}
