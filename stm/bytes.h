/* Access to the program's memory at any alignment, without the C library. */
#pragma once

#include <stdint.h>

typedef uint16_t __attribute__((may_alias, aligned(1))) loose16;
typedef uint32_t __attribute__((may_alias, aligned(1))) loose32;
typedef uint64_t __attribute__((may_alias, aligned(1))) loose64;

/* Reads 1 to 8 bytes; in one access if the size is a power of two. */
static inline uint64_t bytes_get(uint64_t address, uint64_t size) {
    if (size == 8)
        return *(const volatile loose64 *)address;
    if (size == 4)
        return *(const volatile loose32 *)address;
    if (size == 2)
        return *(const volatile loose16 *)address;
    uint64_t value = 0;
    for (uint64_t i = 0; i < size; i++)
        value |= (uint64_t)((const volatile uint8_t *)address)[i] << (8 * i);
    return value;
}

static inline void bytes_put(uint64_t address, uint64_t size, uint64_t value) {
    if (size == 8)
        *(volatile loose64 *)address = value;
    else if (size == 4)
        *(volatile loose32 *)address = (uint32_t)value;
    else if (size == 2)
        *(volatile loose16 *)address = (uint16_t)value;
    else
        for (uint64_t i = 0; i < size; i++)
            ((volatile uint8_t *)address)[i] = (uint8_t)(value >> (8 * i));
}

/* Copies upwards, touching nothing outside either range. */
static inline void bytes_copy(uint64_t to, uint64_t from, uint64_t size) {
    for (; size >= 8; size -= 8, to += 8, from += 8)
        bytes_put(to, 8, bytes_get(from, 8));
    if (size != 0)
        bytes_put(to, size, bytes_get(from, size));
}

/* Faults if the byte cannot be written. Atomic, so that it loses no store of another thread's. */
static inline void bytes_probe(uint64_t address) {
    __asm__ volatile("lock orb $0, %0" : "+m"(*(volatile uint8_t *)address)::"cc");
}

/* On 1, 2, 4 or 8 aligned bytes. */
static inline void bytes_add_atomically(uint64_t address, uint64_t size, uint64_t value) {
    if (size == 8)
        __sync_fetch_and_add((uint64_t *)address, value);
    else if (size == 4)
        __sync_fetch_and_add((uint32_t *)address, (uint32_t)value);
    else if (size == 2)
        __sync_fetch_and_add((uint16_t *)address, (uint16_t)value);
    else
        __sync_fetch_and_add((uint8_t *)address, (uint8_t)value);
}

/* The low `count` bits, for counts up to 64. */
static inline uint64_t low_bits(uint64_t count) {
    return count >= 64 ? UINT64_MAX : (UINT64_C(1) << count) - 1;
}
