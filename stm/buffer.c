#include "stm/buffer.h"

#include "stm/shadow.h"

_Thread_local struct write_cursor write_cursor;

/* Keeps a header and its value out of one set of the cache. */
enum { STAGGER = 21 * 64 };

uint64_t buffer_room(uint64_t entries) {
    return 2 * entries * sizeof(uint64_t) + STAGGER + shadows_room(entries);
}

void buffer_init(struct buffer *buffer, uint64_t entries, void *room) {
    static const uint64_t nothing = 0;
    buffer->settled = buffer->begin = room;
    buffer->limit = buffer->begin + entries;
    for (size_t i = BUFFER_FILTER; i < LENGTH(buffer->filter); i++)
        buffer->filter[i] = &nothing;
    shadows_init(buffer, entries, (uint8_t *)(buffer->limit + entries) + STAGGER);
}

void buffer_adopt(struct buffer *buffer) {
    write_cursor.next = buffer->begin;
    write_cursor.end = buffer->limit - BUFFER_LARGEST / 4;
    write_cursor.value_distance = (uint64_t)buffer->limit - (uint64_t)buffer->begin + STAGGER;
    write_cursor.filter = buffer->filter;
    write_cursor.view = buffer->view;
}

static void mark(struct buffer *buffer, const uint64_t *write, const uint64_t *latest) {
    const uint64_t address = write_address(write);
    buffer->filter[address / 8 % BUFFER_FILTER] = latest;
    buffer->filter[(address + write_size(write) - 1) / 8 % BUFFER_FILTER] = latest;
}

uint8_t *buffer_add(struct buffer *buffer, uint64_t address, uint32_t size, uint64_t bytes,
                    enum write_kind kind) {
    uint64_t *write = write_cursor.next;
    if (buffer->limit - write < 2 * BUFFER_LARGEST / 8 ||
        address >= (UINT64_C(1) << WRITE_KIND_SHIFT) - BUFFER_LARGEST)
        return NULL;
    /* The program's instruction stores there itself, and may require alignment. */
    const uint64_t alignment = size <= 8 ? 8 : size <= 16 ? 16 : size <= 32 ? 32 : BUFFER_LARGEST;
    while ((uint64_t)write % alignment != 0)
        *write++ = 0;
    uint8_t *value = (uint8_t *)write_value(write);
    for (uint32_t done = 0; done < size; done += 8, write++) {
        *write = write_header(address + done, kind, bytes >> done & UINT8_MAX);
        if (write_bytes(write) != 0)
            mark(buffer, write, write);
    }
    write_cursor.next = write;
    return value;
}

void buffer_strike(struct buffer *buffer, uint64_t *write) {
    mark(buffer, write, NULL);
    *write = 0;
}

void buffer_reindex(struct buffer *buffer) {
    BUFFER_EACH(write, buffer) {
        mark(buffer, write, write);
    }
    if (buffer->settled != buffer->begin)
        shadows_clear(buffer);
}

void buffer_probe(const struct buffer *buffer) {
    uint64_t page = UINT64_C(1) << 63;
    for (const uint64_t *write = buffer->begin, *end = write_cursor.next; write < end; write++) {
        const uint64_t address = write_address(write);
        if (likely(address - page <= PAGE - 8) || write_bytes(write) == 0)
            continue;
        const uint64_t first = address + (uint64_t)__builtin_ctzll(write_bytes(write));
        bytes_probe(first);
        page = first / PAGE * PAGE;
        if (unlikely(address - page > PAGE - 8))
            bytes_probe(address + write_size(write) - 1);
    }
}

void write_apply(const uint64_t *write) {
    const uint64_t address = write_address(write);
    const uint64_t value = *write_value(write);
    const uint64_t size = write_size(write);
    if (write_kind(write) == WRITE_ATOMIC_ADD) {
        bytes_add_atomically(address, size, value);
    } else if (write_kind(write) == WRITE_ADD) {
        bytes_put(address, size, bytes_get(address, size) + value);
    } else if (write_bytes(write) == low_bits(size)) {
        bytes_put(address, size, value);
    } else {
        for (uint64_t left = write_bytes(write); left != 0;) {
            const uint64_t start = (uint64_t)__builtin_ctzll(left);
            const uint64_t run = (uint64_t)__builtin_ctzll(~(left >> start));
            bytes_put(address + start, run, value >> 8 * start);
            left &= ~low_bits(start + run);
        }
    }
}

#define CODE(kind, bytes) ((kind) | (bytes) << (WRITE_BYTES_SHIFT - WRITE_KIND_SHIFT))

void writes_apply(const uint64_t *begin, const uint64_t *end) {
    const uint64_t distance = write_cursor.value_distance;
    for (const uint64_t *write = begin; write < end; write++) {
        const uint64_t code = *write >> WRITE_KIND_SHIFT;
        const uint64_t address = write_address(write);
        const uint64_t value = *(const uint64_t *)((uint64_t)write + distance);
        if (code == CODE(WRITE_STORE, 0xff))
            bytes_put(address, 8, value);
        else if (code == CODE(WRITE_STORE, 0xf))
            bytes_put(address, 4, value);
        else if (code == CODE(WRITE_ADD, 0xff))
            bytes_put(address, 8, bytes_get(address, 8) + value);
        else if (write_bytes(write) != 0)
            write_apply(write);
    }
}

void buffer_clear(struct buffer *buffer, bool was_cut_short) {
    const uint64_t *end = write_cursor.next;
    if (unlikely(was_cut_short))
        end += min_u64(BUFFER_LARGEST / 4, (uint64_t)(buffer->limit - end));
    for (const uint64_t *write = buffer->begin; write < end; write++) {
        const uint64_t header = *write;
        buffer->filter[header / 8 % BUFFER_FILTER] = NULL;
        buffer->filter[(header + 7) / 8 % BUFFER_FILTER] = NULL;
    }
    if (unlikely(buffer->settled != buffer->begin))
        shadows_clear(buffer);
    write_cursor.next = buffer->begin;
}
