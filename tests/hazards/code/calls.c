/* Control flow inside a section.
 *
 * cases: plt pointers jump_table frames
 * expect shared: elided=60%
 * expect stm: elided=85%
 */
#include "code/kernel.h"

#include <alloca.h>
#include <stdarg.h>

static uint64_t through_plt(uint64_t key, const unsigned char *in, unsigned char *out) {
    const char digits[] = {(char)('1' + key % 9), (char)('0' + in[key_byte(key, 1)] % 10), 0};
    out[key_byte(key, 2)]++;
    return (uint64_t)(strtol(digits, NULL, 10) + ldiv((long)key_byte(key, 3), in[0]).rem);
}

static uint64_t add(uint64_t a, uint64_t b) {
    return a + b;
}

static uint64_t multiply(uint64_t a, uint64_t b) {
    return a * b;
}

static uint64_t rotate(uint64_t a, uint64_t b) {
    return (a << 7U | a >> 57U) ^ b;
}

static int compare(const void *a, const void *b) {
    return *(const unsigned char *)a - *(const unsigned char *)b;
}

static uint64_t through_pointers(uint64_t key, const unsigned char *in, unsigned char *out) {
    static uint64_t (*volatile operations[])(uint64_t, uint64_t) = {add, multiply, rotate};
    uint64_t value = key;
    for (unsigned i = 0; i < 6; i++)
        value = operations[key_byte(key, i) % 3](value, in[i]);
    out[key_byte(key, 6)] ^= (unsigned char)value;

    /* The C library calls back into the program. */
    static const unsigned char sorted[] = "acegikmoqsuwy";
    void *(*volatile search)(const void *, const void *, size_t, size_t, __compar_fn_t) = bsearch;
    return value + (uintptr_t)search(&in[key_byte(key, 7)], sorted, sizeof sorted - 1, 1, compare);
}

static uint64_t through_jump_table(uint64_t key, const unsigned char *in, unsigned char *out) {
    uint64_t value = key;
    for (unsigned i = 0; i < 8; i++) {
        switch (key_byte(key, i) % 8) {
        case 0:
            value += in[i];
            break;
        case 1:
            value *= 31;
            break;
        case 2:
            out[i] += (unsigned char)value;
            break;
        case 3:
            value ^= value >> 9U;
            break;
        case 4:
            value /= in[i];
            break;
        case 5:
            value -= out[i];
            break;
        case 6:
            value = ~value;
            break;
        default:
            value <<= in[i] % 4U;
        }
    }
    return value;
}

OUTLINED uint64_t weigh(int count, ...) {
    va_list arguments;
    va_start(arguments, count);
    uint64_t sum = 0;
    while (count-- > 0)
        sum = sum * 3 + (uint64_t)va_arg(arguments, int) + (uint64_t)va_arg(arguments, double);
    va_end(arguments);
    return sum;
}

OUTLINED uint64_t descend(unsigned depth, const unsigned char *in) {
    if (depth == 0)
        return weigh(3, in[0], 1.5 * in[1], in[2], 2.5 * in[3], in[4], 3.5 * in[5]);
    volatile unsigned char *local = alloca(depth + 1);
    local[depth] = in[depth];
    uint64_t below = descend(depth - 1, in + 1);
    return below * 7 + local[depth];
}

/* Recursion, alloca and variable arguments. */
static uint64_t through_frames(uint64_t key, const unsigned char *in, unsigned char *out) {
    out[key_byte(key, 0)]++;
    return descend(key_byte(key, 1) % 12, in + key_byte(key, 2));
}

static const struct kernel kernels[] = {
    {"plt", through_plt},
    {"pointers", through_pointers},
    {"jump_table", through_jump_table},
    {"frames", through_frames},
};

int main(void) {
    kernel_run(PICK(kernels));
}
