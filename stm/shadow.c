#include "stm/shadow.h"

#include "stm/log.h"

enum { FIRST_BUCKETS = 1 << 9, BUCKET_GROWTH = 8, SHADOWS_AN_ENTRY = 2 };

/* The buckets stay fewer than the shadows times the growth. */
uint64_t shadows_room(uint64_t entries) {
    return SHADOWS_AN_ENTRY * entries * (sizeof(struct shadow) + BUCKET_GROWTH * sizeof(uint32_t));
}

void shadows_init(struct buffer *buffer, uint64_t entries, void *room) {
    buffer->shadows = room;
    buffer->buckets = (uint32_t *)&buffer->shadows[SHADOWS_AN_ENTRY * entries];
    buffer->bucket_count = FIRST_BUCKETS;
}

/* Neighbouring words stay neighbours, and no stride maps to one bucket. */
static uint32_t *bucket_of(const struct buffer *buffer, uint64_t word) {
    const uint64_t scatter = (word >> 6) * UINT64_C(0x9e3779b97f4a7c15) >> 36;
    return &buffer->buckets[(word + scatter) & (buffer->bucket_count - 1)];
}

static void empty_buckets(struct buffer *buffer) {
    for (uint32_t i = 0; i < buffer->shadow_count; i++)
        *bucket_of(buffer, buffer->shadows[i].word) = 0;
}

void shadows_clear(struct buffer *buffer) {
    empty_buckets(buffer);
    buffer->settled = buffer->begin;
    buffer->shadow_count = 0;
    buffer->bucket_count = FIRST_BUCKETS;
}

static void link_shadow(struct buffer *buffer, uint32_t index) {
    uint32_t *bucket = bucket_of(buffer, buffer->shadows[index].word);
    buffer->shadows[index].next = *bucket;
    *bucket = index + 1;
}

static struct shadow *find(const struct buffer *buffer, uint64_t word) {
    for (uint32_t link = *bucket_of(buffer, word); link != 0;) {
        struct shadow *shadow = &buffer->shadows[link - 1];
        if (shadow->word == word)
            return shadow;
        link = shadow->next;
    }
    return NULL;
}

static struct shadow *find_or_make(struct buffer *buffer, uint64_t word) {
    struct shadow *shadow = find(buffer, word);
    if (shadow != NULL)
        return shadow;
    if (unlikely(buffer->shadow_count == buffer->bucket_count)) {
        empty_buckets(buffer);
        buffer->bucket_count *= BUCKET_GROWTH;
        for (uint32_t i = 0; i < buffer->shadow_count; i++)
            link_shadow(buffer, i);
    }
    shadow = &buffer->shadows[buffer->shadow_count];
    *shadow = (struct shadow){.word = word};
    link_shadow(buffer, buffer->shadow_count++);
    return shadow;
}

/* Turns each of the low 8 bits into a byte of ones or zeros. */
static uint64_t spread(uint64_t bits) {
    const uint64_t picked = ((bits & 0xff) * 0x0101010101010101) & 0x8040201008040201;
    return (((picked + 0x7f7f7f7f7f7f7f7f) >> 7) & 0x0101010101010101) * 0xff;
}

static uint64_t blend(uint64_t old, uint64_t value, uint64_t bytes) {
    return (old & ~spread(bytes)) | (value & spread(bytes));
}

/* Reads the number in these bytes from memory, and returns it at its place in the word. */
static uint64_t read_number(const struct shadow *shadow, uint64_t bytes) {
    const uint64_t first = (uint64_t)__builtin_ctzll(bytes);
    const uint64_t *entry = cursor.log;
    cursor.log = log_append(cursor.log, 8 * shadow->word + first,
                            64 - (uint64_t)__builtin_clzll(bytes) - first);
    return entry[1] << 8 * first;
}

/* `number` is at its place in the word. */
static void add_number(struct shadow *shadow, uint64_t number, uint64_t bytes) {
    shadow->value = blend(shadow->value, (shadow->value & spread(bytes)) + number, bytes);
}

/* The lowest of the numbers that are still to be added to, from these bytes on. */
static uint8_t first_number(const struct shadow *shadow, uint8_t added) {
    return (uint8_t)(added & low_bits(1 + (uint64_t)__builtin_ctz(shadow->ends & added)));
}

/* Carries out the adds that touch these bytes. */
static void resolve(struct shadow *shadow, uint64_t bytes) {
    for (uint8_t left = shadow->added; (left & bytes) != 0;) {
        const uint8_t number = first_number(shadow, left);
        left &= (uint8_t)~number;
        if ((number & bytes) == 0)
            continue;
        add_number(shadow, read_number(shadow, number), number);
        shadow->known |= number;
        shadow->added &= (uint8_t)~number;
        shadow->ends &= (uint8_t)~number;
    }
}

static bool is_one_number(const struct shadow *shadow, uint8_t bytes) {
    for (uint8_t left = shadow->added; left != 0; left &= (uint8_t)~first_number(shadow, left))
        if (first_number(shadow, left) == bytes)
            return true;
    return false;
}

static void merge_add(struct shadow *shadow, uint64_t number, uint8_t bytes) {
    if (((shadow->known | shadow->added) & bytes) == 0) {
        shadow->value &= ~spread(bytes);
        shadow->added |= bytes;
        shadow->ends |= (uint8_t)(bytes & ~(bytes >> 1));
    } else if (!is_one_number(shadow, bytes)) {
        resolve(shadow, bytes);
        if ((bytes & ~shadow->known) != 0)
            shadow->value =
                blend(read_number(shadow, bytes), shadow->value, (uint8_t)(shadow->known | ~bytes));
        shadow->known |= bytes;
    }
    add_number(shadow, number & spread(bytes), bytes);
}

/* The value and the bytes are at their place in the word. */
static void merge(struct shadow *shadow, enum write_kind kind, uint64_t value, uint8_t bytes) {
    if (kind == WRITE_ATOMIC_ADD) {
        shadow->atomic |= bytes;
    } else if (kind == WRITE_ADD) {
        if ((shadow->atomic & bytes) != 0)
            shadow->atomic |= bytes;
        merge_add(shadow, value, bytes);
    } else {
        resolve(shadow, bytes);
        shadow->value = blend(shadow->value, value, bytes);
        shadow->known |= bytes;
    }
}

/* Only a store can lie across two words. */
static void settle(struct buffer *buffer) {
    for (; buffer->settled < write_cursor.next; buffer->settled++) {
        const uint64_t *write = buffer->settled;
        const uint64_t word = write_address(write) / 8;
        const uint64_t offset = write_address(write) % 8;
        const uint64_t bytes = write_bytes(write) << offset;
        const uint64_t value = *write_value(write);
        if ((uint8_t)bytes != 0)
            merge(find_or_make(buffer, word), write_kind(write), value << 8 * offset,
                  (uint8_t)bytes);
        if (bytes > UINT8_MAX)
            merge(find_or_make(buffer, word + 1), WRITE_STORE, value >> (64 - 8 * offset) % 64,
                  (uint8_t)(bytes >> 8));
    }
}

static bool may_meet(const struct buffer *buffer, uint64_t address, uint32_t size) {
    for (uint64_t word = address / 8; word <= (address + size - 1) / 8; word++)
        if (buffer->filter[word % BUFFER_FILTER] != NULL)
            return true;
    return false;
}

bool shadows_recall(struct buffer *buffer, uint64_t address, uint32_t size, uint8_t *image) {
    if (buffer->filter[address / 8 % BUFFER_FILTER] == NULL)
        return false;
    settle(buffer);
    for (uint64_t done = 0, piece = 0; done < size; done += piece) {
        const uint64_t offset = (address + done) % 8;
        piece = min_u64(8 - offset, size - done);
        const struct shadow *shadow = find(buffer, (address + done) / 8);
        const uint64_t bytes = low_bits(piece) << offset;
        if (shadow == NULL || (shadow->known & ~shadow->atomic & bytes) != bytes)
            return false;
        bytes_put((uint64_t)&image[done], piece, shadow->value >> 8 * offset);
    }
    return true;
}

enum overlay shadows_overlay(struct buffer *buffer, uint64_t address, uint32_t size,
                             uint8_t *image) {
    if (!may_meet(buffer, address, size))
        return OVERLAY_NONE;
    settle(buffer);
    enum overlay overlay = OVERLAY_NONE;
    for (uint64_t done = 0, piece = 0; done < size; done += piece) {
        const uint64_t offset = (address + done) % 8;
        piece = min_u64(8 - offset, size - done);
        struct shadow *shadow = find(buffer, (address + done) / 8);
        if (shadow == NULL)
            continue;
        const uint64_t bytes = low_bits(piece) << offset;
        if ((shadow->atomic & bytes) != 0)
            return OVERLAY_UNKNOWN;
        resolve(shadow, bytes);
        if ((shadow->known & bytes) == 0)
            continue;
        const uint64_t at = (uint64_t)&image[done];
        bytes_put(
            at, piece,
            blend(bytes_get(at, piece), shadow->value >> 8 * offset, shadow->known >> offset));
        overlay = OVERLAY_SOME;
    }
    return overlay;
}
