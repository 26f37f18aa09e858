#include "pic/emit/emit.h"

#include "stm/bytes.h"

enum {
    REX = 0x40,
    MOD_DISPLACEMENT_8 = 0x40,
    MOD_DISPLACEMENT_32 = 0x80,
    MOD_REGISTER = 0xc0,
    RM_SIB = 4,
    RM_NO_BASE = 5,
    PREFIX_FS = 0x64,
    PREFIX_CS = 0x2e,
    PREFIX_WORD = 0x66,
};

void emit_reset(struct emitter *out) {
    out->stream = STREAM_HOT;
    for (size_t i = 0; i < STREAM_COUNT; i++)
        out->sizes[i] = 0;
    out->label_count = 1;
    out->fixup_count = 0;
}

bool emit_is_nearly_full(const struct emitter *out) {
    enum { SPARE_BYTES = 2048, SPARE_NAMES = 64 };
    for (size_t i = 0; i < STREAM_COUNT; i++)
        if (out->sizes[i] > STREAM_BYTES - SPARE_BYTES)
            return true;
    return out->label_count > EMIT_LABELS - SPARE_NAMES ||
           out->fixup_count > EMIT_FIXUPS - SPARE_NAMES;
}

uint32_t emit_lay_out(struct emitter *out, uint32_t start) {
    const uint32_t literals = out->sizes[STREAM_LITERALS];
    out->bases[STREAM_HOT] = (start + literals + HOT_ALIGNMENT - 1) & -(uint32_t)HOT_ALIGNMENT;
    out->bases[STREAM_LITERALS] = out->bases[STREAM_HOT] - literals;
    out->bases[STREAM_COLD] = (out->bases[STREAM_HOT] + out->sizes[STREAM_HOT] + 7) & -8U;
    return out->bases[STREAM_COLD] + out->sizes[STREAM_COLD];
}

static uint32_t place_offset(const struct emitter *out, struct place place) {
    return place.offset + (place.stream == STREAM_COUNT ? 0 : out->bases[place.stream]);
}

uint32_t label_offset(const struct emitter *out, label name) {
    return place_offset(out, out->labels[name]);
}

void emit_install(struct emitter *out, uint8_t *cache) {
    for (size_t i = 0; i < STREAM_COUNT; i++)
        bytes_copy((uint64_t)&cache[out->bases[i]], (uint64_t)out->bytes[i], out->sizes[i]);
    for (uint32_t i = 0; i < out->fixup_count; i++) {
        const uint32_t at = place_offset(out, out->fixups[i].at);
        const uint32_t next = at + 4 + out->fixups[i].trailing;
        bytes_put((uint64_t)&cache[at], 4, label_offset(out, out->fixups[i].target) - next);
    }
}

static struct place here(const struct emitter *out) {
    return (struct place){out->stream, out->sizes[out->stream]};
}

label label_new(struct emitter *out) {
    return (label)out->label_count++;
}

void label_bind(struct emitter *out, label name) {
    out->labels[name] = here(out);
}

label label_here(struct emitter *out) {
    const label name = label_new(out);
    label_bind(out, name);
    return name;
}

label label_in_cache(struct emitter *out, uint32_t offset) {
    const label name = label_new(out);
    out->labels[name] = (struct place){STREAM_COUNT, offset};
    return name;
}

void emit_bytes(struct emitter *out, const void *bytes, size_t count) {
    bytes_copy((uint64_t)&out->bytes[out->stream][out->sizes[out->stream]], (uint64_t)bytes, count);
    out->sizes[out->stream] += (uint32_t)count;
}

void emit_value(struct emitter *out, uint64_t value, size_t count) {
    emit_bytes(out, &value, count);
}

struct mem emit_literal(struct emitter *out, uint64_t value) {
    return emit_anchored(out, value, value);
}

struct mem emit_anchored(struct emitter *out, uint64_t value, uint64_t anchor) {
    out->anchors[out->sizes[STREAM_LITERALS] / 8] = anchor;
    const enum stream stream = out->stream;
    out->stream = STREAM_LITERALS;
    const label name = label_here(out);
    emit_value(out, value, sizeof value);
    out->stream = stream;
    return (struct mem){.base = NO_REG, .index = NO_REG, .literal = name};
}

static void emit_reference(struct emitter *out, label target, size_t trailing) {
    out->fixups[out->fixup_count].at = here(out);
    out->fixups[out->fixup_count].target = target;
    out->fixups[out->fixup_count++].trailing = (uint8_t)trailing;
    emit_value(out, 0, 4);
}

/* NO_REG is 16, so it sets no bit of the REX prefix. */
static void emit_opcode(struct emitter *out, uint32_t opcode, enum width width, uint32_t reg,
                        uint32_t index, uint32_t base) {
    const uint32_t rex = width << 3 | (reg & 8) >> 1 | (index & 8) >> 2 | (base & 8) >> 3;
    if (rex != 0)
        emit_value(out, REX | rex, 1);
    if (opcode > 0xff)
        EMIT(out, 0x0f);
    emit_value(out, opcode, 1);
}

static void emit_with_memory(struct emitter *out, uint32_t opcode, enum width width, uint32_t reg,
                             struct mem mem, size_t trailing) {
    if (mem.fs)
        EMIT(out, PREFIX_FS);
    emit_opcode(out, opcode, width, reg, mem.index, mem.base);
    const uint32_t field = (reg & 7) << 3;
    if (mem.literal != 0) {
        emit_value(out, field | RM_NO_BASE, 1);
        emit_reference(out, mem.literal, trailing);
        return;
    }

    const bool based = mem.base != NO_REG;
    const uint32_t base = based ? mem.base & 7 : RM_NO_BASE;
    size_t size = 4;
    if (based && mem.displacement == (int8_t)mem.displacement)
        size = mem.displacement != 0 || base == RM_NO_BASE ? 1 : 0;
    const uint32_t mod = !based || size == 0 ? 0
                         : size == 1         ? MOD_DISPLACEMENT_8
                                             : MOD_DISPLACEMENT_32;
    if (based && mem.index == NO_REG && base != RM_SIB) {
        emit_value(out, mod | field | base, 1);
    } else {
        const uint32_t index = mem.index == NO_REG ? RM_SIB : mem.index & 7;
        emit_value(out, mod | field | RM_SIB, 1);
        emit_value(out, (uint32_t)mem.scale << 6 | index << 3 | base, 1);
    }
    emit_value(out, (uint32_t)mem.displacement, size);
}

static void emit_with_register(struct emitter *out, uint32_t opcode, enum width width, uint32_t reg,
                               enum reg other) {
    emit_opcode(out, opcode, width, reg, NO_REG, other);
    emit_value(out, MOD_REGISTER | (reg & 7) << 3 | (other & 7), 1);
}

void emit_op(struct emitter *out, enum opcode opcode, enum width width, enum reg reg,
             struct mem mem) {
    emit_with_memory(out, opcode, width, reg, mem, 0);
}

void emit_op_sized(struct emitter *out, enum opcode opcode, uint32_t size, enum reg reg,
                   struct mem mem) {
    if (size == 2)
        EMIT(out, PREFIX_WORD);
    emit_with_memory(out, opcode - (size == 1), size == 8 ? WIDTH_64 : WIDTH_32, reg, mem, 0);
}

void emit_op_registers(struct emitter *out, enum opcode opcode, enum width width, enum reg reg,
                       enum reg other) {
    emit_with_register(out, opcode, width, reg, other);
}

static size_t immediate_size(enum group group) {
    switch (group) {
    case GROUP_CMP_BYTE:
    case GROUP_SUB_BYTE:
    case GROUP_CMP:
    case GROUP_SHR:
    case GROUP_STORE_BYTE:
        return 1;
    case GROUP_AND:
    case GROUP_SUB:
    case GROUP_STORE:
    case GROUP_TEST:
        return 4;
    default:
        return 0;
    }
}

void emit_group(struct emitter *out, enum group group, enum width width, struct mem mem,
                int32_t immediate) {
    emit_with_memory(out, group >> 4, width, group & 7, mem, immediate_size(group));
    emit_value(out, (uint32_t)immediate, immediate_size(group));
}

void emit_group_register(struct emitter *out, enum group group, enum reg reg, int32_t immediate) {
    emit_with_register(out, group >> 4, WIDTH_32, group & 7, reg);
    emit_value(out, (uint32_t)immediate, immediate_size(group));
}

void emit_load(struct emitter *out, enum reg reg, struct mem mem) {
    emit_op(out, OP_LOAD, WIDTH_64, reg, mem);
}

void emit_store(struct emitter *out, struct mem mem, enum reg reg) {
    emit_op(out, OP_STORE, WIDTH_64, reg, mem);
}

void emit_lea(struct emitter *out, enum reg reg, struct mem mem) {
    mem.fs = false;
    emit_op(out, OP_LEA, WIDTH_64, reg, mem);
}

void emit_compare(struct emitter *out, enum reg reg, struct mem mem) {
    emit_op(out, OP_CMP, WIDTH_64, reg, mem);
}

void emit_move(struct emitter *out, enum reg to, enum reg from) {
    if (to != from)
        emit_op_registers(out, OP_LOAD, WIDTH_64, to, from);
}

void emit_constant(struct emitter *out, enum reg reg, uint32_t value) {
    /* mov reg32, value */
    emit_opcode(out, 0xb8 | (reg & 7), WIDTH_32, 0, NO_REG, reg);
    emit_value(out, value, 4);
}

void emit_load_sized(struct emitter *out, enum reg reg, struct mem mem, uint32_t size) {
    const enum opcode opcode = size == 1 ? OP_LOAD_BYTE : size == 2 ? OP_LOAD_WORD : OP_LOAD;
    emit_op(out, opcode, size == 8 ? WIDTH_64 : WIDTH_32, reg, mem);
}

static void emit_jump_opcode(struct emitter *out, enum condition condition) {
    /* jmp rel32, or jcc rel32 */
    emit_opcode(out, condition == ALWAYS ? 0xe9 : 0x180 | condition, WIDTH_32, 0, NO_REG, NO_REG);
}

void emit_jump(struct emitter *out, enum condition condition, label target) {
    emit_jump_opcode(out, condition);
    emit_reference(out, target, 0);
}

label emit_patchable_jump(struct emitter *out, enum condition condition, label target) {
    /* The CPU fetches a displacement within one aligned word atomically, so pad the jump until it
     * has one. The padding is prefixes, because no-ops would stop the jump fusing with the
     * comparison before it. */
    const uint32_t opcode_size = condition == ALWAYS ? 1 : 2;
    while ((out->sizes[out->stream] + opcode_size) % 8 > 4)
        EMIT(out, PREFIX_CS);
    emit_jump_opcode(out, condition);
    const label displacement = label_here(out);
    emit_reference(out, target, 0);
    return displacement;
}
