/* Floating-point and vector code, as the compiler chooses to emit it.
 *
 * cases: x87 sse avx2 avx512
 * expect shared: elided=60%
 * expect stm: elided=85%
 */
#include "code/kernel.h"

#include <immintrin.h>

static uint64_t x87(uint64_t key, const unsigned char *in, unsigned char *out) {
    long double sum = (long double)key;
    for (unsigned i = 0; i < 4; i++)
        sum = sum / in[key_byte(key, i)] + (sum > 1e15L ? in[i] : -in[i]);
    memcpy(out + key_byte(key, 4), &sum, 10);
    return (uint64_t)(long)sum;
}

static uint64_t sse(uint64_t key, const unsigned char *in, unsigned char *out) {
    __m128i_u *to = (__m128i_u *)(out + key_byte(key, 0));
    __m128i bytes = _mm_loadu_si128((const __m128i_u *)(in + key_byte(key, 1)));
    __m128 reals = _mm_cvtepi32_ps(_mm_unpacklo_epi16(bytes, _mm_setzero_si128()));
    reals = _mm_sqrt_ps(_mm_mul_ps(reals, _mm_set1_ps((float)key_byte(key, 2))));
    __m128i sum = _mm_add_epi8(_mm_loadu_si128(to), _mm_cvttps_epi32(reals));
    _mm_storeu_si128(to, _mm_xor_si128(sum, _mm_load_si128((const __m128i *)in)));
    _mm_storel_epi64(to + 1, sum);
    double scalar = (double)in[key_byte(key, 3)] / (1.0 + key_byte(key, 4));
    return (uint64_t)_mm_movemask_epi8(sum) + (uint64_t)(scalar * 1e6);
}

__attribute__((target("avx2,fma,bmi2"))) static uint64_t avx2(uint64_t key, const unsigned char *in,
                                                              unsigned char *out) {
    __m256i_u *to = (__m256i_u *)(out + key_byte(key, 0));
    __m256i bytes = _mm256_loadu_si256((const __m256i_u *)(in + key_byte(key, 1)));
    __m256 reals = _mm256_cvtepi32_ps(_mm256_srli_epi32(bytes, 20));
    reals = _mm256_fmadd_ps(reals, reals, _mm256_set1_ps((float)in[key_byte(key, 2)]));
    __m256i sum = _mm256_add_epi8(_mm256_loadu_si256(to), _mm256_cvttps_epi32(reals));
    _mm256_storeu_si256(to, _mm256_shuffle_epi8(sum, bytes));
    _mm_storeu_si128((__m128i_u *)(to + 1), _mm256_extracti128_si256(sum, 1));
    _mm256_maskstore_epi32((int *)(to + 2), sum, bytes);
    return _pext_u64(key, (uint32_t)_mm256_movemask_epi8(sum));
}

__attribute__((target("avx512f,avx512bw"))) static uint64_t
avx512(uint64_t key, const unsigned char *in, unsigned char *out) {
    unsigned char *to = out + key_byte(key, 0);
    __m512i bytes = _mm512_maskz_loadu_epi8(key, in + key_byte(key, 1));
    __m512i sum = _mm512_add_epi8(_mm512_loadu_si512(to), bytes);
    sum = _mm512_ternarylogic_epi32(sum, bytes, _mm512_set1_epi32(*(const int *)in), 0x96);
    _mm512_mask_storeu_epi8(to, ~key >> 3U, sum);
    _mm512_storeu_si512(to + 64, _mm512_rol_epi32(sum, 5));
    return _mm512_cmpgt_epu8_mask(sum, _mm512_load_si512(in));
}

int main(void) {
    const struct kernel kernels[] = {
        {"x87", x87},
        {"sse", sse},
        {"avx2", avx2, !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")},
        {"avx512", avx512, !__builtin_cpu_supports("avx512bw")},
    };
    kernel_run(PICK(kernels));
}
