#include "pic/scan/refcount.h"

#include "pic/program/hooks.h"
#include "pic/scan/liveness.h"

enum { REACH = 8 }; /* the most instructions between two steps of the sequence */

/* Moves on to the next conditional branch, or instruction that reads or writes any of `watched`.
 * Returns false if there is none within reach. */
static bool advance(struct insn *insn, regset watched) {
    uint64_t pc = insn->pc + insn->length;
    for (uint32_t i = 0; i < REACH && pic_hook_at(pc) == NULL; i++) {
        fetch(insn, pc);
        if (insn->class == INSN_JUMP && insn->target != 0)
            pc = insn->target;
        else if (insn->class != INSN_PLAIN && insn->class != INSN_SKIP)
            return insn->class == INSN_BRANCH;
        else if (((insn->uses | insn->kills) & watched) != 0)
            return true;
        else
            pc += insn->length;
    }
    return false;
}

static bool tests_for_minus_one(const struct insn *insn, enum reg reg) {
    enum { REX_B = 0x41, CMP = 0x83, CMP_REGISTER = 0xf8, INC = 0xff, INC_REGISTER = 0xc0 };
    const uint8_t *code = insn->bytes;
    if (reg >= R8 && *code++ != REX_B)
        return false;
    return (code[0] == CMP && code[1] == CMP_REGISTER + reg % 8 && code[2] == UINT8_MAX) ||
           (code[0] == INC && code[1] == INC_REGISTER + reg % 8);
}

static bool is_trap(uint64_t pc) {
    struct insn insn;
    fetch(&insn, pc);
    return insn.bytes[0] == 0x0f && insn.bytes[1] == 0x0b;
}

bool takes_reference(const struct insn *add) {
    if (add->effect != EFFECT_ADD || add->result == NO_REG || add->access.size != 4)
        return false;
    const regset results = ALL_FLAGS | REG_BIT(add->result);
    struct insn insn = *add;
    if (!advance(&insn, results) || !tests_for_minus_one(&insn, add->result) ||
        !advance(&insn, results) || insn.class != INSN_BRANCH || insn.counts)
        return false;
    const enum condition condition = insn.opcode & 15;
    const uint64_t next = insn.pc + insn.length;
    const bool jumps_to_trap = condition == IF_EQUAL;
    return (jumps_to_trap || condition == IF_NOT_EQUAL) &&
           is_trap(jumps_to_trap ? insn.target : next) &&
           liveness_results_unused(jumps_to_trap ? next : insn.target, results);
}
