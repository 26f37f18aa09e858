/* Ordinary C, to be built in many ways. Each kernel is one section that is defined for any data. */
#include "kernels.h"

#include <alloca.h>
#include <immintrin.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { N = 64 };

int machine_lock(void);
int machine_unlock(void);
extern _Thread_local uint8_t client_local[KERNEL_LOCAL_BYTES];

struct record {
    uint32_t low : 5;
    int32_t middle : 13;
    uint32_t high : 14;
    uint16_t half;
    uint64_t words[11];
};

static _Alignas(64) union {
    struct {
        uint8_t bytes[4 * N];
        char text[4 * N];
        int16_t halves[N];
        uint32_t a[N], b[N], c[N];
        uint64_t words[N];
        float floats[N];
        double doubles[N];
        struct record records[8];
        long double wide[4];
    };
    uint8_t all[KERNEL_DATA_BYTES];
} data;

void *const kernel_data = &data;

#define OUTLINED static __attribute__((noinline))

/* Defines the kernel, and starts the function that is its section. */
#define KERNEL(name)                                                                \
    static inline __attribute__((always_inline)) void name##_body(uint64_t *outer); \
    static void name(uint64_t *outer) {                                             \
        machine_lock();                                                             \
        name##_body(outer);                                                         \
        machine_unlock();                                                           \
    }                                                                               \
    static inline void name##_body(uint64_t *outer)

/* Random bytes make mostly huge or tiny numbers. */
static double moderate(uint32_t i) {
    return (int32_t)data.a[i % N] / 65536.0;
}

KERNEL(integers) {
    unsigned __int128 sum = outer[0];
    for (uint32_t i = 0; i < 12; i++) {
        const uint64_t x = data.words[i];
        sum += (unsigned __int128)x * data.words[i + 1] >> (x & 63);
        data.a[i] = (data.a[i] << 7 | data.a[i] >> 25) / (data.bytes[i] | 1U);
        data.b[i] ^= __builtin_popcountll(x) + __builtin_ctzll(x | 256) + __builtin_clzll(x | 1);
        data.halves[i] = (int16_t)(data.halves[i] % 7 + (x < sum ? 1 : -1));
        data.words[x % N] ^= UINT64_C(1) << (x >> 58);
        outer[i] = __builtin_bswap64(x & (x - 1)) + __builtin_add_overflow(x, outer[i], &outer[20]);
    }
    outer[21] = (uint64_t)(sum % (outer[22] | 1));
}

OUTLINED struct record mix_records(struct record first, struct record second) {
    first.middle = second.middle / 3;
    first.high += second.low;
    first.words[second.half % 11] = second.words[3];
    return first;
}

KERNEL(structures) {
    for (uint32_t i = 0; i < 3; i++)
        data.records[data.bytes[i] % 8] = mix_records(data.records[i], data.records[i + 4]);
    struct {
        uint64_t words[40];
    } large = {{0}};
    large.words[data.bytes[9] % 40] = outer[3];
    memcpy(&outer[8], &large, sizeof large);
}

OUTLINED uint64_t twice(uint64_t x) {
    return 2 * x + data.a[x % N]++;
}

OUTLINED uint64_t ladder(uint64_t x) {
    return x % 8 == 0 ? x : ladder(x - 1) * 3 + twice(x);
}

OUTLINED uint64_t sum_of(int count, ...) {
    va_list list;
    va_start(list, count);
    uint64_t sum = 0;
    while (count-- > 0) {
        sum += va_arg(list, uint64_t);
        sum += (uint64_t)(int64_t)va_arg(list, double);
    }
    va_end(list);
    return sum;
}

KERNEL(control) {
    static uint64_t (*const functions[])(uint64_t) = {twice, ladder};
    uint64_t x = outer[0];
    for (uint32_t i = 0; i < 16; i++) {
        switch (data.bytes[i] % 8) {
        case 0:
            x = functions[x % 2](x);
            break;
        case 1:
            data.words[i] += x;
            break;
        case 2:
            x ^= data.c[x % N];
            continue;
        case 3:
            x = sum_of(4, x, 1.5, x / 3, moderate(i), x / 5, 2.5, x / 7, moderate(i + 1));
            break;
        case 4:
            client_local[x % KERNEL_LOCAL_BYTES] += (uint8_t)x;
            break;
        case 5:
            x += client_local[i];
            break;
        default:
            x = x * 31 + 7;
        }
        outer[i] = x;
    }
}

OUTLINED void fill(uint32_t *to, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        to[i] = data.b[i % N] * i;
}

KERNEL(frames) {
    _Alignas(64) uint32_t aligned[24];
    fill(aligned, 24);
    uint32_t *extra = alloca(sizeof *extra * (data.bytes[8] % 16 + 1));
    fill(extra, data.bytes[8] % 16 + 1);
    for (uint32_t i = 0; i < 3; i++) {
        const uint32_t count = data.bytes[i] % 32 + 2;
        uint32_t varying[count];
        fill(varying, count);
        outer[i] += varying[count - 1] + aligned[count % 24] + extra[data.bytes[8] % 16];
    }
}

KERNEL(loops) {
    const uint32_t count = N - data.bytes[0] % 16;
    uint64_t sum = 0;
    for (uint32_t i = 0; i < count; i++)
        data.c[i] = data.a[i] * 3 + data.halves[i];
    for (uint32_t i = 0; i < N; i++)
        if (data.a[i] > data.c[i])
            data.b[i] += data.c[i];
    for (uint32_t i = 0; i < count; i++)
        if (data.bytes[i] < 100)
            data.text[i] = (char)data.b[i];
    for (uint32_t i = 0; i < N; i++)
        sum += data.c[data.b[i] % N];
    for (uint32_t i = 0; i < N; i++)
        data.words[data.a[i] % N] = i;
    outer[0] = sum;
}

KERNEL(floats) {
    long double wide = 1;
    for (uint32_t i = 0; i < N; i++)
        data.floats[i] = data.floats[i] * 0.5F + (float)data.halves[i];
    for (uint32_t i = 0; i < 8; i++) {
        data.doubles[i] = sqrt(fabs(moderate(i))) / (moderate(i + 8) + 0.25);
        wide = wide * 0.75L + data.doubles[i];
        outer[i] += data.floats[i] < wide ? (uint64_t)lrint(floor(moderate(i))) : 1;
    }
    data.doubles[9] = (double)(data.wide[0] * wide);
    data.doubles[10] = sin(moderate(1)) + exp(moderate(2) / 4096) + fmod(moderate(3), 7);
    data.doubles[11] = (double)logl(fabsl(wide) + 1);
}

KERNEL(strings) {
    char copy[4 * N];
    data.text[data.bytes[0] % 100 + 20] = '\0';
    const size_t length = strlen(data.text);
    memcpy(copy, data.text, length + 1);
    copy[length / 2] = (char)(length != 0 ? data.bytes[1] : 0);
    outer[0] = strcmp(copy, data.text) < 0;
    outer[1] = memcmp(copy, data.text, length) > 0;
    outer[2] = strchr(copy, data.bytes[2]) != NULL;
    outer[3] = strspn(copy, "abcdefgh") + (strstr(copy, "a") != NULL);
    memmove(&data.bytes[data.bytes[3] % 64], &data.bytes[32], data.bytes[4] % 160);
    memset(&outer[8], data.bytes[5], data.bytes[6]);
    strncpy((char *)data.c, copy, data.bytes[7]);
}

static int by_value(const void *first, const void *second) {
    return *(const int16_t *)first - *(const int16_t *)second;
}

KERNEL(library) {
    qsort(data.halves, 10, sizeof *data.halves, by_value);
    outer[0] = bsearch(&data.halves[3], data.halves, 10, sizeof *data.halves, by_value) != NULL;
    snprintf(data.text, sizeof data.text, "%d %8lx %.3f", data.halves[0], outer[1], moderate(0));
    outer[2] = (uint64_t)strtol(data.text, NULL, 10);
}

KERNEL(intrinsics) {
    __m128i narrow = _mm_loadu_si128((__m128i *)&data.bytes[3]);
    _mm_stream_si128((__m128i *)data.c, _mm_sad_epu8(narrow, _mm_load_si128((__m128i *)data.b)));
#ifdef __AVX2__
    const __m256i mask = _mm256_load_si256((__m256i *)data.a);
    const __m256i indices = _mm256_srli_epi32(mask, 27);
    _mm256_maskstore_epi32((int *)&data.c[5], mask, _mm256_maskload_epi32((int *)outer, indices));
    _mm256_storeu_si256((__m256i *)&outer[4],
                        _mm256_mask_i32gather_epi32(indices, (int *)data.c, indices, mask, 4));
#endif
#ifdef __AVX512F__
    const __m512i spread = _mm512_srli_epi32(_mm512_load_si512(data.b), 27);
    _mm512_mask_compressstoreu_epi32(&data.c[3], data.halves[0], spread);
    const __m512i values = _mm512_maskz_expandloadu_epi32(data.halves[1], &data.c[1]);
    _mm512_mask_i32scatter_epi32(data.a, data.halves[2], spread, values, 4);
    _mm512_mask_storeu_epi8(&outer[9], data.words[0], _mm512_i32gather_epi32(spread, data.a, 4));
#endif
}

OUTLINED uint64_t lock_in_wrapper(uint64_t *local) {
    const uint64_t before = local[0] * 3;
    machine_lock();
    local[1] += before;
    return before + data.words[0];
}

OUTLINED void unlock_in_wrapper(uint64_t *local, uint64_t value) {
    data.words[1] = local[value % 8] + value;
    machine_unlock();
}

/* The section leaves the function that locked, and writes to a frame that is older than it. */
static void wrappers(uint64_t *outer) {
    uint64_t local[8];
    for (uint32_t i = 0; i < 8; i++)
        local[i] = i * UINT64_C(0x9e3779b97f4a7c15);
    const uint64_t value = lock_in_wrapper(local);
    for (uint32_t i = 0; i < 8; i++)
        outer[i] = local[data.bytes[i] % 8] += value;
    unlock_in_wrapper(local, value);
}

const struct kernel kernels[] = {
    {"integers", integers},
    {"structures", structures},
    {"control", control},
    {"frames", frames},
    {"loops", loops},
    {"floats", floats},
    {"strings", strings},
    {"library", library},
    {"intrinsics", intrinsics},
    {"wrappers", wrappers},
    {NULL, NULL},
};
