#include "stm/buffer.h"

#include "stm/shadow.h"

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
    cursor.writes = buffer->begin;
    cursor.value_distance = (uint64_t)buffer->limit - (uint64_t)buffer->begin + STAGGER;
    cursor.filter = buffer->filter;
    cursor.view = buffer->view;
}

static void mark(struct buffer *buffer, const uint64_t *write, const uint64_t *latest) {
    const uint64_t address = write_address(write);
    buffer->filter[address / 8 % BUFFER_FILTER] = latest;
    buffer->filter[(address + write_size(write) - 1) / 8 % BUFFER_FILTER] = latest;
}

uint8_t *buffer_add(struct buffer *buffer, uint64_t address, uint32_t size, uint64_t bytes,
                    enum write_kind kind) {
    uint64_t *write = cursor.writes;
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
    cursor.writes = write;
    return value;
}

void buffer_strike(struct buffer *buffer, uint64_t *write) {
    mark(buffer, write, NULL);
    *write = 0;
}

/* Atomic, so that it cannot lose a store made outside the lock. */
static uint64_t probe_page(uint64_t address, uint64_t probed_page) {
    if (address / PAGE != probed_page)
        __asm__ volatile("lock orb $0, %0" : "+m"(*(volatile uint8_t *)address)::"cc");
    return address / PAGE;
}

void buffer_probe(const struct buffer *buffer) {
    uint64_t page = UINT64_MAX;
    BUFFER_EACH(write, buffer) {
        const uint64_t address = write_address(write);
        page = probe_page(address + (uint64_t)__builtin_ctzll(write_bytes(write)), page);
        page = probe_page(address + write_size(write) - 1, page);
    }
}

static void add_atomically(uint64_t address, uint64_t size, uint64_t value) {
    if (size == 8)
        atomic_fetch_add((_Atomic uint64_t *)address, value);
    else if (size == 4)
        atomic_fetch_add((_Atomic uint32_t *)address, (uint32_t)value);
    else if (size == 2)
        atomic_fetch_add((_Atomic uint16_t *)address, (uint16_t)value);
    else
        atomic_fetch_add((_Atomic uint8_t *)address, (uint8_t)value);
}

void write_apply(const uint64_t *write) {
    const uint64_t address = write_address(write);
    const uint64_t value = *write_value(write);
    const uint64_t size = write_size(write);
    if (write_kind(write) == WRITE_ATOMIC_ADD) {
        add_atomically(address, size, value);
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

void buffer_apply(const struct buffer *buffer) {
    BUFFER_EACH(write, buffer) {
        if (*write >> WRITE_KIND_SHIFT == write_header(0, WRITE_STORE, 0xff) >> WRITE_KIND_SHIFT)
            bytes_put(write_address(write), 8, *write_value(write));
        else
            write_apply(write);
    }
}

void buffer_clear(struct buffer *buffer) {
    BUFFER_EACH(write, buffer) {
        mark(buffer, write, NULL);
    }
    if (buffer->settled != buffer->begin)
        shadows_clear(buffer);
    cursor.writes = buffer->begin;
}
