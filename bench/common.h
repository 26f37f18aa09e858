/* What every benchmark program needs: a clock, a hash, and ways to give up. */
#pragma once

#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CACHE_LINE 64
#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/* Both print one line. The exit status is 1 for fail() and 2 for bad_usage(). */
__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);
__attribute__((noreturn)) void bad_usage(const char *usage);

#define CHECK(condition) \
    ((condition) ? (void)0 : fail("wrong result: %s:%d: %s", __FILE__, __LINE__, #condition))

double parse_number(const char *text, double min, double max);
double now(void);
void sleep_for(double seconds);
void *allocate(size_t size);
void *allocate_zeroed(size_t count, size_t size);
pthread_t start_thread(void *(*run)(void *), void *argument);

/* The line that the driver reads. */
void print_rate(double operations, double seconds);

/* The SplitMix64 output function. */
static inline uint64_t mix(uint64_t x) {
    x += 0x9e3779b97f4a7c15U;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9U;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebU;
    return x ^ (x >> 31);
}

#ifdef __cplusplus
}
#endif
