#include "pic/scan/dependencies.h"

#include "base/syscall.h"
#include "pic/program/images.h"

static struct dependencies *recording;

void dependencies_record(struct dependencies *dependencies) {
    recording = dependencies;
    if (dependencies == NULL)
        return;
    dependencies->portable = true;
    dependencies->line_count = dependencies->query_count = 0;
}

static struct store_line *line_at(uint64_t address) {
    const uint64_t first = address / STORE_LINE * STORE_LINE;
    for (uint32_t i = recording->line_count; i-- > 0;)
        if (recording->lines[i].offset == first)
            return &recording->lines[i];
    if (recording->line_count == STORE_UNIT_LINES) {
        recording->portable = false;
        recording->line_count = 0;
    }
    struct store_line *line = &recording->lines[recording->line_count++];
    *line = (struct store_line){.offset = first};
    return line;
}

static bool are_in_one_image(uint64_t first, uint64_t second) {
    struct image images[2];
    return first / PAGE == second / PAGE ||
           (image_find(&images[0], first) && image_find(&images[1], second) &&
            images[0].map == images[1].map);
}

void dependencies_add_code(const struct insn *insn, uint64_t available) {
    if (recording == NULL)
        return;
    /* Bytes that could not be decoded have no length, so record all that the decoder was given. */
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
        recording->portable &= (line->read >> at & 1) == 0 || line->bytes[at] == insn->bytes[i];
        line->read |= UINT64_C(1) << at;
        line->bytes[at] = insn->bytes[i];
    }
    recording->portable &= are_in_one_image(insn->pc, insn->pc + insn->length) &&
                           (insn->target == 0 || are_in_one_image(insn->pc, insn->target));
}

static void add_query(struct query query) {
    if (recording == NULL)
        return;
    for (uint32_t i = 0; i < recording->query_count; i++) {
        const struct query *known = &recording->queries[i];
        if (known->address == query.address && known->kind == query.kind &&
            known->detail == query.detail)
            return;
    }
    recording->portable &= recording->query_count < DEPENDENCY_QUERIES;
    if (recording->portable)
        recording->queries[recording->query_count++] = query;
}

void dependencies_add_refusal(uint64_t pc, enum reason reason) {
    add_query((struct query){pc, pc, NOTE_REFUSAL, reason});
}

bool dependencies_is_constant(const struct insn *insn) {
    const struct access *access = &insn->access;
    const bool constant = images_hold_constant(access->address, access->size);
    add_query((struct query){access->address, insn_anchor(insn),
                             constant ? NOTE_CONSTANT : NOTE_VARIABLE, access->size});
    return constant;
}
