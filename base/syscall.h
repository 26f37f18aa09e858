/* Kernel and CPU services for code that lives in another program. System calls are made directly,
 * so they leave errno alone and cannot reach anyone's interposer. */
#pragma once

#include <linux/futex.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define HIDDEN __attribute__((visibility("hidden")))
#define COLD __attribute__((cold, noinline))
#define ALWAYS_INLINE __attribute__((always_inline)) inline
#define LENGTH(array) (sizeof(array) / sizeof *(array))

#define load_relaxed(p) atomic_load_explicit(p, memory_order_relaxed)
#define load_acquire(p) atomic_load_explicit(p, memory_order_acquire)
#define store_relaxed(p, v) atomic_store_explicit(p, v, memory_order_relaxed)
#define store_release(p, v) atomic_store_explicit(p, v, memory_order_release)
#define add_relaxed(p, v) atomic_fetch_add_explicit(p, v, memory_order_relaxed)

/* Times are in ticks of the time-stamp counter. They only bound waits and periods, so it does no
 * harm that real counters run at anything from 2 to 4 GHz. */
#define NANOSECONDS(n) ((uint64_t)(n)*5 / 2)
#define MICROSECONDS(n) ((uint64_t)(n)*2500)
#define MILLISECONDS(n) MICROSECONDS((uint64_t)(n)*1000)

enum { PAGE = 4096 };

static inline uint64_t min_u64(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

static inline uint64_t cpu_ticks(void) {
    return __builtin_ia32_rdtsc();
}

static inline void cpu_relax(void) {
    __asm__ volatile("pause" ::: "memory");
}

static inline uint64_t thread_pointer(void) {
    return (uint64_t)__builtin_thread_pointer();
}

static inline int64_t sys_call(int64_t number, uint64_t a, uint64_t b, uint64_t c, uint64_t d,
                               uint64_t e, uint64_t f) {
    register uint64_t r10 __asm__("r10") = d;
    register uint64_t r8 __asm__("r8") = e;
    register uint64_t r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
}

static inline int64_t sys_call3(int64_t number, uint64_t a, uint64_t b, uint64_t c) {
    return sys_call(number, a, b, c, 0, 0, 0);
}

static inline bool sys_advise(const void *memory, size_t size, uint32_t advice) {
    return sys_call3(SYS_madvise, (uint64_t)memory, size, advice) == 0;
}

static inline void sys_close_if_open(int32_t descriptor) {
    if (descriptor >= 0)
        sys_call3(SYS_close, (uint64_t)descriptor, 0, 0);
}

static inline void sys_sleep_on(_Atomic uint32_t *word, uint32_t expected, uint32_t microseconds) {
    const struct timespec limit = {.tv_nsec = (int64_t)microseconds * 1000};
    sys_call(SYS_futex, (uint64_t)word, FUTEX_WAIT_PRIVATE, expected, (uint64_t)&limit, 0, 0);
}

static inline void sys_nap(uint32_t microseconds) {
    _Atomic uint32_t nobody = 0;
    sys_sleep_on(&nobody, 0, microseconds);
}

static inline void sys_wake_all(_Atomic uint32_t *word) {
    sys_call3(SYS_futex, (uint64_t)word, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

/* A lock for the product's own rare paths. Nobody queues for it. */
typedef _Atomic uint32_t latch;

static inline bool latch_try(latch *held) {
    return load_relaxed(held) == 0 && atomic_exchange_explicit(held, 1, memory_order_acquire) == 0;
}

static inline void latch_release(latch *held) {
    store_release(held, 0);
}
