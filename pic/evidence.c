#include "pic/evidence.h"

#include "base/syscall.h"
#include "pic/images.h"

static struct evidence *gathered;

void evidence_gather(struct evidence *evidence) {
    gathered = evidence;
    if (evidence == NULL)
        return;
    evidence->portable = true;
    evidence->line_count = evidence->answer_count = 0;
}

static struct store_line *line_at(uint64_t address) {
    const uint64_t first = address / STORE_LINE * STORE_LINE;
    for (uint32_t i = gathered->line_count; i-- > 0;)
        if (gathered->lines[i].offset == first)
            return &gathered->lines[i];
    if (gathered->line_count == STORE_UNIT_LINES) {
        gathered->portable = false;
        gathered->line_count = 0;
    }
    struct store_line *line = &gathered->lines[gathered->line_count++];
    *line = (struct store_line){.offset = first};
    return line;
}

static bool are_in_one_image(uint64_t first, uint64_t second) {
    struct image images[2];
    return first / PAGE == second / PAGE ||
           (image_find(&images[0], first) && image_find(&images[1], second) &&
            images[0].map == images[1].map);
}

void evidence_add_code(const struct insn *insn, uint64_t available) {
    if (gathered == NULL)
        return;
    /* What could not be decoded has no length. */
    const uint64_t length =
        insn->class == INSN_STOP ? min_u64(available, INSN_LONGEST) : insn->length;
    struct store_line *line = NULL;
    for (uint64_t i = 0; i < length; i++) {
        const uint64_t at = (insn->pc + i) % STORE_LINE;
        if (i == 0 || at == 0) {
            line = line_at(insn->pc + i);
            line->starts |= UINT64_C(1) << at;
        }
        /* A debugger may have changed it since it was last read. */
        gathered->portable &= (line->read >> at & 1) == 0 || line->bytes[at] == insn->bytes[i];
        line->read |= UINT64_C(1) << at;
        line->bytes[at] = insn->bytes[i];
    }
    gathered->portable &= are_in_one_image(insn->pc, insn->pc + insn->length) &&
                          (insn->target == 0 || are_in_one_image(insn->pc, insn->target));
}

static void add_answer(struct answer answer) {
    if (gathered == NULL)
        return;
    for (uint32_t i = 0; i < gathered->answer_count; i++) {
        const struct answer *known = &gathered->answers[i];
        if (known->address == answer.address && known->kind == answer.kind &&
            known->detail == answer.detail)
            return;
    }
    gathered->portable &= gathered->answer_count < EVIDENCE_ANSWERS;
    if (gathered->portable)
        gathered->answers[gathered->answer_count++] = answer;
}

void evidence_add_refusal(uint64_t pc, enum reason reason) {
    add_answer((struct answer){pc, pc, NOTE_REFUSAL, reason});
}

bool evidence_is_constant(const struct insn *insn) {
    const struct access *access = &insn->access;
    const bool constant = images_hold_constant(access->address, access->size);
    add_answer((struct answer){access->address, insn_anchor(insn),
                               constant ? NOTE_CONSTANT : NOTE_VARIABLE, access->size});
    return constant;
}
