#include "pic/scan/handler_scan.h"

#include "pic/decode/decode.h"
#include "pic/program/images.h"
#include "stm/bytes.h"

enum { MOST_STARTS = 96, MOST_INSTRUCTIONS = 2000 };

/* A place from which the code is followed. */
struct start {
    uint64_t pc;
    bool has_context; /* rdx may still point to it */
};

struct walk {
    const struct handler_scan *scan;
    const struct link_map *plain_images[SCAN_IMAGES];
    struct start starts[MOST_STARTS];
    uint32_t count;
    uint32_t budget;
    bool looks;
};

static const struct link_map *map_of(uint64_t address) {
    struct image image;
    return image_find(&image, address) ? image.map : NULL;
}

static void add_start(struct walk *walk, struct start start) {
    for (uint32_t i = 0; i < SCAN_UNWINDERS; i++)
        walk->looks |= start.pc != 0 && start.pc == walk->scan->unwinders[i];
    const struct link_map *map = map_of(start.pc);
    for (uint32_t i = 0; i < SCAN_IMAGES; i++)
        if (map != NULL && map == walk->plain_images[i])
            return;
    for (uint32_t i = 0; i < walk->count; i++)
        if (walk->starts[i].pc == start.pc && walk->starts[i].has_context >= start.has_context)
            return;
    if (map != NULL && walk->count < MOST_STARTS)
        walk->starts[walk->count++] = start;
    else
        walk->looks |= start.has_context;
}

/* 0 if it is not known. */
static uint64_t target_of(const struct insn *insn) {
    const struct access *slot = &insn->access;
    if (slot->present && slot->absolute && images_hold_constant(slot->address, 8))
        return bytes_get(slot->address, 8);
    return insn->target;
}

/* Whether the target is a stub in the PLT, or in another image. A compiler cannot then know that it
 * preserves rdx. */
static bool leaves_image(const struct insn *call) {
    uint64_t available = 0;
    if (call->target == 0 || images_check_code(call->target, &available) != REASON_NONE)
        return true;
    struct insn first;
    decode(&first, call->target, available);
    if (first.class == INSN_SKIP && available > first.length)
        decode(&first, call->target + first.length, available - first.length);
    return first.class == INSN_JUMP && first.target == 0;
}

static void follow(struct walk *walk, struct start at) {
    uint64_t available = 0;
    for (; walk->budget != 0 && images_check_code(at.pc, &available) == REASON_NONE;
         walk->budget--) {
        struct insn insn;
        decode(&insn, at.pc, available);
        walk->looks |= at.has_context && (insn.uses & REG_BIT(RDX)) != 0;
        at.has_context &= (insn.kills & REG_BIT(RDX)) == 0;
        if (insn.class == INSN_BRANCH || insn.class == INSN_JUMP || insn.class == INSN_CALL)
            add_start(walk, (struct start){target_of(&insn), at.has_context});
        if (insn.class == INSN_JUMP || insn.class == INSN_RETURN)
            return;
        if (insn.class == INSN_CALL && leaves_image(&insn))
            at.has_context = false;
        at.pc += insn.length;
    }
    walk->looks |= at.has_context;
}

bool handler_looks_at_caller(const struct handler_scan *scan) {
    struct walk walk = {.scan = scan, .count = 1, .budget = MOST_INSTRUCTIONS};
    walk.starts[0] = (struct start){scan->handler, scan->has_context};
    for (uint32_t i = 0; i < SCAN_IMAGES; i++)
        walk.plain_images[i] = map_of(scan->plain_images[i]);
    for (uint32_t i = 0; i < walk.count && !walk.looks; i++)
        follow(&walk, walk.starts[i]);
    return walk.looks;
}
