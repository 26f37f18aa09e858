#include "pic/scan/lending.h"

#include "pic/decode/decode.h"
#include "pic/program/images.h"
#include "stm/section.h"

#include <dlfcn.h>

enum { LONGEST_FUNCTION = 16 << 10, MOST_PARTS = 4 };

/* The form of .eh_frame_hdr that every linker writes: a sorted table of 32-bit offsets from it. */
enum { USUAL_FORM = 0x3b031b01 };

struct unwind_index {
    uint32_t form;
    int32_t frames;
    uint32_t count;
    struct {
        int32_t code, description;
    } entries[];
};

/* The start of a frame description entry, with the usual encoding of addresses. */
struct description {
    uint32_t length, common;
    int32_t code; /* from this field */
    uint32_t code_size;
};

/* A function, and the parts that the compiler has moved out of it as cold. */
struct scan {
    struct range parts[MOST_PARTS];
    uint32_t part_count;
    bool has_grown;         /* the stack has, so the first part starts the function */
    bool has_frame_pointer; /* in rbp */
};

/* Empty if the table has none there. */
static struct range function_around(uint64_t pc) {
    struct dl_find_object found;
    if (_dl_find_object((void *)pc, &found) != 0 || found.dlfo_eh_frame == NULL)
        return (struct range){0};
    const struct unwind_index *index = found.dlfo_eh_frame;
    const int64_t base = (int64_t)index;
    if (index->form != USUAL_FORM || index->count == 0)
        return (struct range){0};
    uint32_t low = 0;
    for (uint32_t high = index->count; high - low > 1;) {
        const uint32_t middle = low + (high - low) / 2;
        *((uint64_t)(base + index->entries[middle].code) <= pc ? &low : &high) = middle;
    }
    const struct description *entry = (const void *)(base + index->entries[low].description);
    const uint64_t start = (uint64_t)(base + index->entries[low].code);
    const struct range code = {start, start + entry->code_size};
    const bool is_usual = (uint64_t)((int64_t)&entry->code + entry->code) == start;
    return is_usual && range_holds(code, pc, 1) ? code : (struct range){0};
}

static bool add_part(struct scan *scan, uint64_t pc) {
    for (uint32_t i = 0; i < scan->part_count; i++)
        if (range_holds(scan->parts[i], pc, 1))
            return true;
    const struct range part = function_around(pc);
    if (part.low == 0 || part.high - part.low > LONGEST_FUNCTION || scan->part_count == MOST_PARTS)
        return false;
    scan->parts[scan->part_count++] = part;
    return true;
}

static bool sets_frame_pointer(const struct insn *insn) {
    const uint64_t code = insn->length == 3 ? bytes_get((uint64_t)insn->bytes, 3) : 0;
    return code == 0xe58948 || code == 0xec8b48; /* the two forms of mov %rsp, %rbp */
}

static bool stores_register(const struct insn *insn, enum reg reg) {
    enum { MOV_TO_MEMORY = 0x89, REX_R = 4 };
    return insn->opcode == MOV_TO_MEMORY && insn->extension != 0 &&
           (insn->bytes[insn->extension - 1] & REX_R) == 0 &&
           (insn->bytes[insn->modrm] >> 3 & 7) == reg;
}

/* Whether the register's value, or an address made from it, goes anywhere but rsp. */
static bool copies(const struct insn *insn, enum reg reg) {
    enum { PUSH_REGISTER = 0x50 };
    const struct access *access = &insn->access;
    if ((insn->uses & REG_BIT(reg)) == 0)
        return false;
    if ((access->reads || access->writes) && access->mem.base == reg)
        return stores_register(insn, reg);
    if (insn->length == 1 && insn->opcode == PUSH_REGISTER + reg)
        return true;
    return insn->stack_effect == STACK_NONE && insn->class != INSN_CALL &&
           insn->class != INSN_RETURN && insn->class != INSN_SKIP;
}

static bool part_lends(struct scan *scan, struct range part) {
    uint64_t available = 0;
    if (images_check_code(part.low, &available) != REASON_NONE || available < part.high - part.low)
        return true;
    bool is_leaving = false; /* so that a jump is a tail call */
    struct insn insn;
    for (uint64_t pc = part.low; pc < part.high; pc += insn.length) {
        decode(&insn, pc, part.high - pc);
        if (sets_frame_pointer(&insn)) {
            scan->has_frame_pointer = true;
            continue;
        }
        const bool moves_stack = insn.class == INSN_PLAIN && insn.stack_effect != STACK_NONE;
        const bool shrinks =
            moves_stack && (insn.stack_effect == STACK_SET ||
                            (insn.stack_effect == STACK_ADD && insn.stack.displacement > 0));
        if (insn.length == 0 || copies(&insn, RSP) ||
            (scan->has_frame_pointer && copies(&insn, RBP)) || (shrinks && !scan->has_grown))
            return true;
        scan->has_grown |= moves_stack;
        const bool goes_on = insn.class == INSN_BRANCH || (insn.class == INSN_JUMP && !is_leaving);
        if (goes_on && insn.target != 0 && !add_part(scan, insn.target))
            return true;
        is_leaving = shrinks || (is_leaving && insn.class == INSN_PLAIN);
    }
    return false;
}

bool function_lends_frame(uint64_t pc) {
    if (images_have_admitted(pc))
        return false;
    struct scan scan = {0};
    bool lends = !add_part(&scan, pc);
    for (uint32_t i = 0; !lends && i < scan.part_count; i++)
        lends = part_lends(&scan, scan.parts[i]);
    return lends;
}
