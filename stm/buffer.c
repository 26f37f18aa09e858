#include "stm/buffer.h"

#include "stm/bytes.h"
#include "stm/sys.h"

static uint32_t bucket_of(uint64_t word) {
    return (uint32_t)word % BUFFER_BUCKETS;
}

static struct shadow *shadow_find(struct buffer *buffer, uint64_t word) {
    for (uint32_t link = buffer->buckets[bucket_of(word)]; link != 0;) {
        struct shadow *shadow = &buffer->shadows[link - 1];
        if (shadow->word == word)
            return shadow;
        link = shadow->next;
    }
    return NULL;
}

static void shadow_merge(struct buffer *buffer, uint64_t word, uint64_t value, uint64_t known) {
    struct shadow *shadow = shadow_find(buffer, word);
    if (shadow == NULL) {
        shadow = &buffer->shadows[buffer->shadow_count++];
        shadow->word = word;
        shadow->known = 0;
        shadow->next = buffer->buckets[bucket_of(word)];
        buffer->buckets[bucket_of(word)] = buffer->shadow_count;
    }
    shadow->value = (shadow->value & ~known) | (value & known);
    shadow->known |= known;
}

/* Turns each of the low 8 bits into a byte of ones or zeros. */
static uint64_t spread(uint64_t bits) {
    const uint64_t picked = ((bits & 0xff) * 0x0101010101010101) & 0x8040201008040201;
    return (((picked + 0x7f7f7f7f7f7f7f7f) >> 7) & 0x0101010101010101) * 0xff;
}

/* How many of the remaining bytes lie in the same word as `address`. */
static uint32_t piece_at(uint64_t address, uint32_t remaining) {
    return (uint32_t)min_u64(8 - address % 8, remaining);
}

/* Shadows are built only when a load needs them, as most sections end with their stores. */
static bool settle(struct buffer *buffer) {
    for (; buffer->settled < buffer->write_count; buffer->settled++) {
        const struct write *write = &buffer->writes[buffer->settled];
        for (uint32_t done = 0, piece = 0; done < write->size; done += piece) {
            const uint64_t address = write->address + done;
            const uint64_t shift = 8 * (address % 8);
            piece = piece_at(address, write->size - done);
            const uint64_t value = bytes_get((uint64_t)&buffer->data[write->data + done], piece);
            const uint64_t known = spread((write->bytes >> done) & low_bits(piece));
            shadow_merge(buffer, address / 8, value << shift, known << shift);
        }
    }
    return buffer->shadow_count != 0;
}

static void mark(struct buffer *buffer, const struct write *write, uint8_t value) {
    const uint64_t last = (write->address + write->size - 1) / 8;
    for (uint64_t word = write->address / 8 - 1; word != last + 1; word++)
        buffer->filter[bucket_of(word)] = value;
}

uint8_t *buffer_add(struct buffer *buffer, uint64_t address, uint32_t size, uint64_t bytes) {
    /* A write adds at most size / 8 + 2 shadows, so this bound keeps them in range too. */
    const uint32_t shadows = buffer->data_used / 8 + 2 * buffer->write_count;
    if (buffer->write_count == BUFFER_WRITES || shadows + BUFFER_LARGEST > BUFFER_WORDS)
        return NULL;
    _Static_assert(BUFFER_BYTES >= 8 * BUFFER_WORDS, "the bound covers the data");

    /* The program's instruction stores there itself, and may require alignment. */
    const uint32_t alignment = size <= 8 ? 8 : size <= 16 ? 16 : BUFFER_LARGEST;
    struct write *write = &buffer->writes[buffer->write_count++];
    write->address = address;
    write->bytes = bytes;
    write->size = size;
    write->data = (buffer->data_used + alignment - 1) & -alignment;
    buffer->data_used = write->data + ((size + 7) & -8U);
    mark(buffer, write, 1);
    return &buffer->data[write->data];
}

static bool may_meet(const struct buffer *buffer, uint64_t address, uint32_t size) {
    for (uint32_t done = 0; done < size; done += 8)
        if (buffer->filter[bucket_of((address + done) / 8)] != 0)
            return true;
    return false;
}

bool buffer_overlay(struct buffer *buffer, uint64_t address, uint32_t size, uint8_t *image) {
    if (!may_meet(buffer, address, size) || !settle(buffer))
        return false;
    bool met = false;
    for (uint32_t done = 0, piece = 0; done < size; done += piece) {
        const uint64_t shift = 8 * ((address + done) % 8);
        piece = piece_at(address + done, size - done);
        const struct shadow *shadow = shadow_find(buffer, (address + done) / 8);
        if (shadow == NULL)
            continue;
        const uint64_t known = (shadow->known >> shift) & low_bits(UINT64_C(8) * piece);
        const uint64_t old = bytes_get((uint64_t)&image[done], piece);
        bytes_put((uint64_t)&image[done], piece,
                  (old & ~known) | ((shadow->value >> shift) & known));
        met |= known != 0;
    }
    return met;
}

/* Atomic, so that it cannot lose a store made outside the lock. */
static uint64_t probe_page(uint64_t address, uint64_t probed_page) {
    if (address / PAGE != probed_page)
        __asm__ volatile("lock orb $0, %0" : "+m"(*(volatile uint8_t *)address)::"cc");
    return address / PAGE;
}

void buffer_prefetch(const struct buffer *buffer) {
    for (uint32_t i = 0; i < buffer->write_count; i++)
        __asm__ volatile("prefetchw (%0)" ::"r"(buffer->writes[i].address));
}

void buffer_probe(const struct buffer *buffer) {
    uint64_t page = UINT64_MAX;
    for (uint32_t i = 0; i < buffer->write_count; i++) {
        const struct write *write = &buffer->writes[i];
        if (write->bytes == 0)
            continue;
        page = probe_page(write->address + (uint64_t)__builtin_ctzll(write->bytes), page);
        page = probe_page(write->address + 63 - (uint64_t)__builtin_clzll(write->bytes), page);
    }
}

void buffer_apply(const struct buffer *buffer) {
    for (uint32_t i = 0; i < buffer->write_count; i++) {
        const struct write *write = &buffer->writes[i];
        const uint64_t data = (uint64_t)&buffer->data[write->data];
        for (uint64_t left = write->bytes; left != 0;) {
            const uint64_t start = (uint64_t)__builtin_ctzll(left);
            const uint64_t gaps = ~(left >> start);
            const uint64_t run = gaps == 0 ? 64 : (uint64_t)__builtin_ctzll(gaps);
            bytes_copy(write->address + start, data + start, run);
            left &= ~low_bits(start + run);
        }
    }
}

void buffer_clear(struct buffer *buffer) {
    for (uint32_t i = 0; i < buffer->write_count; i++)
        mark(buffer, &buffer->writes[i], 0);
    for (uint32_t i = 0; i < buffer->shadow_count; i++)
        buffer->buckets[bucket_of(buffer->shadows[i].word)] = 0;
    buffer->write_count = 0;
    buffer->settled = 0;
    buffer->data_used = 0;
    buffer->shadow_count = 0;
}
