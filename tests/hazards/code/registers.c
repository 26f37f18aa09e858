/* Registers, flags, control words and the red zone survive loads, stores, indirect branches and
 * restarts. The kernels are in register_kernels.S. Flags that are live across an indirect branch,
 * which compilers do not emit, ends speculation instead.
 *
 * cases: general flags flags_indirect red_zone x87 xmm ymm zmm rounding
 * expect shared: elided=60%
 * expect stm: elided=85%
 * instead flags_indirect: instruction never_elided
 */
#include "code/kernel.h"

typedef uint64_t routine(uint64_t key, const unsigned char *in, unsigned char *out);
routine keep_general, keep_flags, keep_flags_indirect, keep_red_zone, keep_x87, keep_xmm, keep_ymm,
    keep_zmm, keep_rounding;

int main(void) {
    const struct kernel kernels[] = {
        {"general", keep_general},
        {"flags", keep_flags},
        {"flags_indirect", keep_flags_indirect},
        {"red_zone", keep_red_zone},
        {"x87", keep_x87},
        {"xmm", keep_xmm},
        {"ymm", keep_ymm, !__builtin_cpu_supports("avx2")},
        {"zmm", keep_zmm, !__builtin_cpu_supports("avx512f")},
        {"rounding", keep_rounding},
    };
    kernel_run(PICK(kernels));
}
