#include "stm/barrier.h"

#include "stm/atomics.h"
#include "stm/frames.h"
#include "stm/marks.h"
#include "stm/regions.h"
#include "stm/shadow.h"

/* From the string registers up to the red zone: see pic/cache/trampolines.S. */
enum { BARRIER_FRAME = sizeof(struct string_registers) + 24 };

/* Only a program that runs on a second stack, inside its thread's, stores below the stack pointer.
 * The frames there are live, and a restart would not put them back. */
static void refuse_lower_frames(const struct section *section, uint64_t address) {
    if (address >= section->stack.low && address < (uint64_t)__builtin_frame_address(0))
        section_abort(REASON_STACK);
}

static void keep(struct section *section, uint64_t address, uint64_t size) {
    refuse_lower_frames(section, address);
    if (section_stores_to_scratch(section, address, size))
        return;
    if (!section_is_private(section, address, size))
        section_abort(REASON_STORE);
    for (uint64_t done = 0; done < size; done += LOG_LARGEST) {
        if (cursor.log >= cursor.undo_end) {
            cursor.log = log_compact(section->undo, cursor.log);
            if (cursor.log > &section->undo[SECTION_UNDO * 3 / 4])
                section_abort(REASON_CAPACITY);
        }
        cursor.log = log_append(cursor.log, address + done, min_u64(size - done, LOG_LARGEST));
    }
}

/* A barrier that loops must do as the head of a unit does. */
static void burn(struct section *section) {
    if (cursor.log >= --cursor.log_limit)
        section_refuel(section);
}

static uint64_t in_copy(const struct section *section, uint64_t address, uint64_t size,
                        bool writes) {
    return unlikely(regions_are_open(section)) ? regions_map(address, size, writes) : 0;
}

static void trace(const struct section *section, uint64_t address, uint64_t size, bool writes) {
    if (unlikely(section->tracer != NULL) && section_is_shared(section, address, size))
        section->tracer(barrier_args.pc, address, (uint32_t)size, writes);
}

/* Logs a read, and fills `image` with its bytes as the section's stores left them. */
static void log_read(struct section *section, uint64_t address, uint32_t size, uint8_t *image) {
    struct buffer *buffer = &section->logs->buffer;
    const uint64_t *entry = cursor.log;
    trace(section, address, size, false);
    cursor.log = log_append(cursor.log, address, size);
    bytes_copy((uint64_t)image, (uint64_t)&entry[1], size);
    if (!buffer_is_empty(buffer) &&
        shadows_overlay(buffer, address, size, image) == OVERLAY_UNKNOWN)
        section_abort(REASON_ATOMIC);
}

/* Returns where the bytes now are as the section should see them. What it has overwritten whole is
 * no read: others may change it without a conflict. */
static uint64_t load(struct section *section, uint64_t address, uint32_t size) {
    struct buffer *buffer = &section->logs->buffer;
    const uint64_t copy = in_copy(section, address, size, false);
    if (copy != 0)
        return copy;
    if (section->tracer != NULL || !shadows_recall(buffer, address, size, buffer->view))
        log_read(section, address, size, buffer->view);
    return (uint64_t)buffer->view;
}

/* The offsets from the first of the bytes to the last. What lies outside may be unmapped. */
static inline struct range extent_of(uint64_t bytes, uint32_t size) {
    if (likely(bytes == low_bits(size)))
        return (struct range){0, size};
    return (struct range){(uint64_t)__builtin_ctzll(bytes), 64 - (uint64_t)__builtin_clzll(bytes)};
}

/* Where a masked operand starts in a region's copy, or 0. Only the bytes that the mask selects must
 * lie in the region: the instruction leaves the others alone, and they may hang over its edge. */
static uint64_t extent_in_copy(const struct section *section, uint64_t address, struct range extent,
                               bool writes) {
    const uint64_t copy = in_copy(section, address + extent.low, extent.high - extent.low, writes);
    return copy != 0 ? copy - extent.low : 0;
}

/* A new block may be public once a later store is buffered, and its stores must then keep their
 * order. */
static bool is_unpublished(const struct section *section, uint64_t address, uint64_t size) {
    for (uint32_t i = section->block_count;
         i-- > 0 && section->blocks[i].writes == write_cursor.next;)
        if (range_holds(section->blocks[i].range, address, size))
            return true;
    return false;
}

/* Whether a store can be made at once. */
static bool is_direct(const struct section *section, uint64_t address, uint64_t size) {
    const struct range dead = {section->stack.low, cursor.floor};
    refuse_lower_frames(section, address);
    if (range_holds(dead, address, size))
        return true;
    if (range_meets(dead, address, size))
        section_abort(REASON_STACK);
    return is_unpublished(section, address, size);
}

static void own(struct section *section, uint64_t address, uint64_t size) {
    struct orec_hold *hold = &section->logs->hold;
    if (likely(!section->eager) || !section_is_shared(section, address, size))
        return;
    const enum ownership ownership = orec_own(hold, address, size);
    if (ownership == OWNED_BY_OTHER)
        section_abort(REASON_CONFLICT);
    if (ownership == OWNED_CHANGED) {
        hold->validated = load_acquire(&hold->table->stable);
        section_check(section);
    }
}

/* Returns where the store should go. `bytes` says which of them it writes. */
static uint64_t store(struct section *section, uint64_t address, uint32_t size, uint64_t bytes) {
    if (bytes == 0)
        return address;
    const struct range extent = extent_of(bytes, size);
    const uint64_t first = address + extent.low;
    const uint64_t length = extent.high - extent.low;
    const uint64_t copy = extent_in_copy(section, address, extent, true);
    if (copy != 0)
        return copy;
    if (is_direct(section, first, length))
        return address;
    if (!section->may_write && section_is_shared(section, first, length))
        section_abort(REASON_STORE);
    own(section, first, length);
    trace(section, first, length, true);
    uint8_t *data = buffer_add(&section->logs->buffer, address, size, bytes, WRITE_STORE);
    if (data == NULL)
        section_abort(REASON_CAPACITY);
    cursor.block_high = 0;
    return (uint64_t)data;
}

static uint64_t update(struct section *section, uint64_t address, uint32_t size) {
    own(section, address, size);
    const uint64_t from = load(section, address, size);
    const uint64_t to = store(section, address, size, low_bits(size));
    if (to != address && to != from)
        bytes_copy(to, from, size);
    return to;
}

/* An add that the section may not make shows that the counting engine is worth a trial. An atomic
 * on dead stack is there only as a fence. */
static __attribute__((noinline)) uint64_t
run_atomic(struct section *section, union barrier_request request, uint64_t address) {
    if (!section->may_write && request.kind != BARRIER_CLAIM &&
        section_is_shared(section, address, request.size))
        section->counting.request = (struct mark_request){{address, address + request.size}, true};
    if (request.kind == BARRIER_COUNT)
        return update(section, address, request.size);
    if (range_meets(section->stack, address, request.size) &&
        section_is_scratch(section, address, 1))
        section_abort(REASON_ATOMIC);
    if (is_unpublished(section, address, request.size))
        return address;
    trace(section, address, request.size, true);
    if (request.kind == BARRIER_ADD)
        return atomics_add(section, address, request.size);
    const uint64_t seen = bytes_get(load(section, address, request.size), request.size);
    return atomics_claim(section, address, request.size, seen);
}

static uint64_t run_count(struct section *section, union barrier_request request,
                          uint64_t address) {
    const bool atomic = request.kind == BARRIER_ADD;
    if (likely(section_is_shared(section, address, request.size)))
        return marks_add(section, address, request.size, atomic ? REASON_ATOMIC : REASON_STORE);
    if (atomic && (cursor.marks == NULL || range_meets(section->stack, address, request.size)))
        section_abort(REASON_ATOMIC);
    keep(section, address, request.size);
    return address;
}

static __attribute__((noinline)) uint64_t masked_bytes(union barrier_request request) {
    const uint64_t mask = barrier_args.mask & low_bits(request.lanes);
    if (request.shape == SHAPE_MASKED && request.element == 1 && request.lanes == request.size)
        return mask;
    uint64_t bytes = 0;
    uint64_t count = 0;
    for (uint64_t left = mask; left != 0; left &= left - 1, count++) {
        const uint64_t lane =
            request.shape == SHAPE_PACKED ? count : (uint64_t)__builtin_ctzll(left);
        bytes |= low_bits(request.element) << (lane * request.element & (request.size - 1U));
    }
    return bytes;
}

static inline uint64_t touched_bytes(union barrier_request request) {
    const bool masked = request.shape == SHAPE_MASKED || request.shape == SHAPE_PACKED;
    return unlikely(masked) ? masked_bytes(request) : low_bits(request.size);
}

static uint64_t load_some(struct section *section, uint64_t address, uint32_t size,
                          uint64_t bytes) {
    if (bytes == 0)
        return address;
    if (bytes == low_bits(size))
        return load(section, address, size);
    const struct range extent = extent_of(bytes, size);
    const uint64_t copy = extent_in_copy(section, address, extent, false);
    if (copy != 0)
        return copy;
    uint8_t *view = section->logs->buffer.view;
    log_read(section, address + extent.low, (uint32_t)(extent.high - extent.low),
             &view[extent.low]);
    return (uint64_t)view;
}

static void keep_some(struct section *section, uint64_t address, uint32_t size, uint64_t bytes) {
    if (bytes == 0)
        return;
    const struct range extent = extent_of(bytes, size);
    keep(section, address + extent.low, extent.high - extent.low);
}

static void guard_some(struct section *section, uint64_t address, uint32_t size, uint64_t bytes) {
    if (bytes == 0)
        return;
    const struct range extent = extent_of(bytes, size);
    marks_guard(section, address + extent.low, extent.high - extent.low);
}

static uint64_t sign_extend(uint64_t value, uint32_t size) {
    const uint64_t bits = low_bits(UINT64_C(8) * size);
    const uint64_t sign = bits ^ bits >> 1;
    return ((value & bits) ^ sign) - sign;
}

/* How far from its operand a bit-string instruction finds its word. */
static uint64_t bit_distance(uint32_t size) {
    return (uint64_t)((int64_t)sign_extend(barrier_args.mask, size) >> 3) & -(uint64_t)size;
}

/* These two do an access themselves, for the instructions that the barrier stands in for. */
static void read_piece(struct section *section, void *into, uint64_t from, uint32_t size) {
    if (section->logged) {
        burn(section);
        from = load(section, from, size);
    } else if (cursor.marks != NULL) {
        marks_guard(section, from, size);
    }
    bytes_copy((uint64_t)into, from, size);
}

/* In place, the caller has kept the old bytes. */
static void write_piece(struct section *section, uint64_t to, const void *from, uint32_t size) {
    /* A doomed section could aim at the frames of the barrier itself. */
    if (section->logged &&
        range_meets((struct range){section->stack.low, section->barrier_top}, to, size))
        section_abort(REASON_STACK);
    if (section->logged)
        to = store(section, to, size, low_bits(size));
    bytes_copy(to, (uint64_t)from, size);
}

static __attribute__((noinline)) void run_string(struct section *section,
                                                 union barrier_request request,
                                                 struct string_registers *string) {
    const bool fills = request.kind == BARRIER_FILL;
    const bool once = (request.manner & STRING_ONCE) != 0;
    const bool backwards = (request.manner & STRING_BACKWARDS) != 0;
    uint64_t total = 0;
    if (__builtin_mul_overflow(once ? 1 : string->count, request.size, &total))
        section_abort(REASON_CAPACITY);
    const uint64_t lowest = backwards ? request.size - total : 0;
    if (!section->logged && total != 0)
        keep(section, string->target + lowest, total);

    uint64_t piece[LOG_LARGEST / 8];
    const uint64_t element = low_bits(UINT64_C(8) * request.size);
    for (size_t i = 0; i < LENGTH(piece); i++)
        piece[i] = (string->value & element) * (UINT64_MAX / element);
    /* A target just ahead of its source reads back what earlier elements wrote. */
    const uint64_t lead =
        backwards ? string->source - string->target : string->target - string->source;
    const uint64_t step = !fills && lead < LOG_LARGEST ? request.size : LOG_LARGEST;
    for (uint64_t done = 0; done < total; done += step) {
        const uint32_t size = (uint32_t)min_u64(total - done, step);
        const uint64_t offset = backwards ? request.size - done - size : done;
        if (!fills)
            read_piece(section, piece, string->source + offset, size);
        write_piece(section, string->target + offset, piece, size);
    }

    const uint64_t advance = backwards ? -total : total;
    string->source += fills ? 0 : advance;
    string->target += advance;
    string->count = once ? string->count : 0;
}

static __attribute__((noinline)) void run_gather_scatter(struct section *section,
                                                         union barrier_request request,
                                                         struct vsib_operands *lanes) {
    for (uint32_t i = 0; i < request.lanes; i++) {
        if ((barrier_args.mask >> i & 1) == 0)
            continue;
        const uint64_t index = bytes_get((uint64_t)&lanes->indices[i * request.size], request.size);
        const uint64_t address = lanes->base + (sign_extend(index, request.size) << lanes->scale);
        uint8_t *value = &lanes->values[i * request.element];
        if (request.kind == BARRIER_GATHER) {
            read_piece(section, value, address, request.element);
            continue;
        }
        if (!section->logged)
            keep(section, address, request.element);
        write_piece(section, address, value, request.element);
    }
    /* A gather clears the part of its register that has no lanes. */
    for (uint32_t at = (uint32_t)request.lanes * request.element; at < sizeof lanes->values;
         at += 8)
        bytes_put((uint64_t)&lanes->values[at], 8, 0);
}

static __attribute__((noinline)) uint64_t peek(struct section *section, uint64_t address,
                                               uint32_t size) {
    uint64_t value = 0;
    read_piece(section, &value, address, size);
    return value;
}

void barrier_run(union barrier_request request, struct string_registers *string) {
    struct section *section = cursor.section;
    /* The instruction adds this again to the address that it is given back. */
    const uint64_t distance = request.shape == SHAPE_BITS ? bit_distance(request.size) : 0;
    const uint64_t address = barrier_args.operand + distance;
    switch ((enum barrier_kind)request.kind) {
    case BARRIER_KEEP:
        keep_some(section, address, request.size, touched_bytes(request));
        break;
    case BARRIER_LOAD:
        barrier_args.operand =
            load_some(section, address, request.size, touched_bytes(request)) - distance;
        break;
    case BARRIER_PEEK:
        barrier_args.operand = peek(section, address, request.size);
        break;
    case BARRIER_STORE:
        barrier_args.operand = store(section, address, request.size, touched_bytes(request));
        break;
    case BARRIER_UPDATE:
        barrier_args.operand = update(section, address, request.size) - distance;
        break;
    case BARRIER_REFERENCE:
        atomics_check_reference(section, address);
        request.kind = BARRIER_ADD;
        __attribute__((fallthrough));
    case BARRIER_ADD:
    case BARRIER_COUNT:
    case BARRIER_CLAIM:
        barrier_args.operand =
            (section->logged ? run_atomic : run_count)(section, request, address);
        break;
    case BARRIER_GUARD:
        guard_some(section, address, request.size, touched_bytes(request));
        break;
    case BARRIER_RISE:
        if ((request.manner & RISE_LEAVES_LOCALS) != 0)
            frames_vet(section, barrier_args.pc);
        frames_leave(section, address, (request.manner & RISE_RETURNS) != 0);
        break;
    case BARRIER_REFUEL:
        section_refuel(section);
        break;
    case BARRIER_COPY:
    case BARRIER_FILL:
        section->barrier_top = (uint64_t)string + BARRIER_FRAME;
        run_string(section, request, string);
        break;
    case BARRIER_GATHER:
    case BARRIER_SCATTER:
        section->barrier_top = (uint64_t)string + BARRIER_FRAME;
        run_gather_scatter(section, request, (struct vsib_operands *)address);
        break;
    }
}
