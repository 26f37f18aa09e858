#include "stm/barrier.h"

#include "stm/section.h"

/* The C library's thread descriptor lies above the thread pointer. The kernel and other threads act
 * on stores to it at once (restartable sequences, cancellation), so they cannot be put off. */
enum { DESCRIPTOR_SIZE = 2560 };

static void keep(struct section *section, uint64_t address, uint64_t size) {
    if (section_is_scratch(section, address, size))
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

static void burn(uint64_t fuel) {
    cursor.fuel -= (int64_t)fuel;
    if (cursor.fuel < 0)
        section_abort(REASON_BUDGET);
}

/* Logs a read, and returns where its bytes now are as the section should see them. */
static uint64_t load(struct section *section, uint64_t address, uint32_t size) {
    struct buffer *buffer = &section->logs->buffer;
    const uint64_t *entry = cursor.log;
    cursor.log = log_append(cursor.log, address, size);
    if (buffer->write_count == 0)
        return address;
    bytes_copy((uint64_t)buffer->view, (uint64_t)&entry[1], size);
    return buffer_overlay(buffer, address, size, buffer->view) ? (uint64_t)buffer->view : address;
}

/* Returns where the store should go. `bytes` says which of them it writes. */
static uint64_t store(struct section *section, uint64_t address, uint32_t size, uint64_t bytes) {
    const struct range dead = {section->stack.low, cursor.floor};
    if (range_holds(dead, address, size) || bytes == 0)
        return address;
    if (range_meets(dead, address, size))
        section_abort(REASON_STACK);
    /* Once a store is buffered a new block may be public, and its stores must keep their order. */
    if (section->logs->buffer.write_count == 0 && section_is_scratch(section, address, size))
        return address;
    if (!section_is_private(section, address, size) &&
        !section_is_scratch(section, address, size)) {
        const struct range descriptor = {thread_pointer(), thread_pointer() + DESCRIPTOR_SIZE};
        if (!section->may_write || range_meets(descriptor, address, size))
            section_abort(REASON_STORE);
        section->wrote_shared = true;
    }
    uint8_t *data = buffer_add(&section->logs->buffer, address, size, bytes);
    if (data == NULL)
        section_abort(REASON_CAPACITY);
    return (uint64_t)data;
}

static uint64_t update(struct section *section, uint64_t address, uint32_t size) {
    const uint64_t from = load(section, address, size);
    const uint64_t to = store(section, address, size, low_bits(size));
    if (to != from)
        bytes_copy(to, from, size);
    return to;
}

static uint64_t written_bytes(union barrier_request request) {
    if (request.element == 0)
        return low_bits(request.size);
    uint64_t bytes = 0;
    for (uint32_t i = 0; i * request.element < request.size; i++)
        if ((cursor.mask >> i & 1) != 0)
            bytes |= low_bits(request.element) << (i * request.element);
    return bytes;
}

/* Whether a masked load reads at all. Its other elements may be unmapped, so it can be logged whole
 * only if it is known to touch each of its pages. */
static bool masked_load_reads(union barrier_request request, uint64_t address) {
    if (cursor.mask == 0)
        return false;
    const uint64_t bytes = written_bytes(request);
    const uint64_t in_first_page = low_bits(PAGE - address % PAGE);
    const bool crosses = address % PAGE + request.size > PAGE;
    if ((bytes & in_first_page) == 0 || (crosses && (bytes & ~in_first_page) == 0))
        section_abort(REASON_INSTRUCTION);
    return true;
}

static void keep_masked(struct section *section, union barrier_request request, uint64_t address) {
    const uint64_t bytes = written_bytes(request);
    if (bytes == 0)
        return;
    const uint64_t first = (uint64_t)__builtin_ctzll(bytes);
    keep(section, address + first, 64 - (uint64_t)__builtin_clzll(bytes) - first);
}

/* Moves one piece of a string, from the program's memory or else from `pattern`. */
static void move_piece(struct section *section, uint64_t to, uint64_t from, uint32_t size,
                       const uint64_t *pattern) {
    uint64_t piece[LOG_LARGEST / 8];
    if (pattern == NULL) {
        if (section->logged) {
            burn(entry_words(size));
            from = load(section, from, size);
        }
        bytes_copy((uint64_t)piece, from, size);
        pattern = piece;
    }
    if (section->logged)
        to = store(section, to, size, low_bits(size));
    bytes_copy(to, (uint64_t)pattern, size);
}

static void run_string(struct section *section, union barrier_request request,
                       struct string_registers *string) {
    const bool fills = request.kind == BARRIER_FILL;
    uint64_t total = 0;
    if (__builtin_mul_overflow(request.once ? 1 : string->count, request.size, &total))
        section_abort(REASON_CAPACITY);
    if (!section->logged && total != 0)
        keep(section, string->target, total);

    uint64_t pattern[LOG_LARGEST / 8];
    const uint64_t element = low_bits(UINT64_C(8) * request.size);
    for (size_t i = 0; i < LENGTH(pattern); i++)
        pattern[i] = (string->value & element) * (UINT64_MAX / element);
    /* A target just above its source reads back what earlier elements wrote. */
    const bool feeds_itself = !fills && string->target - string->source < LOG_LARGEST;
    const uint64_t step = feeds_itself ? request.size : LOG_LARGEST;
    for (uint64_t done = 0; done < total; done += step)
        move_piece(section, string->target + done, string->source + done,
                   (uint32_t)min_u64(total - done, step), fills ? pattern : NULL);

    string->source += fills ? 0 : total;
    string->target += total;
    string->count = request.once ? string->count : 0;
}

void barrier_run(union barrier_request request, struct string_registers *string) {
    struct section *section = cursor.section;
    const uint64_t address = cursor.operand;
    switch ((enum barrier_kind)request.kind) {
    case BARRIER_KEEP:
        keep_masked(section, request, address);
        break;
    case BARRIER_LOAD:
        if (request.element == 0 || masked_load_reads(request, address))
            cursor.operand = load(section, address, request.size);
        break;
    case BARRIER_PEEK:
        burn(entry_words(request.size));
        if (load(section, address, request.size) != address)
            section_abort(REASON_INSTRUCTION);
        break;
    case BARRIER_STORE:
        cursor.operand = store(section, address, request.size, written_bytes(request));
        break;
    case BARRIER_UPDATE:
        cursor.operand = update(section, address, request.size);
        break;
    case BARRIER_COPY:
    case BARRIER_FILL:
        run_string(section, request, string);
        break;
    }
}
