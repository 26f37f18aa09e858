#include "shim/openmp/gomp.h"

#include "shim/openmp/openmp.h"
#include "shim/openmp/runtime.h"

#include <string.h>

enum { LARGEST_LOCK = 8 }; /* words, with room to spare */

static bool locks_first_word(real_function *init, real_function *set, real_function *unset,
                             bool is_simple) {
    _Atomic uint32_t lock[LARGEST_LOCK] = {0};
    if (set == NULL || unset == NULL)
        return false;
    if (init != NULL)
        init((uint64_t)lock, 0, 0, 0);
    if (lock[0] != GOMP_FREE)
        return false;
    set((uint64_t)lock, 0, 0, 0);
    const bool held = is_simple ? lock[0] == GOMP_HELD : lock[0] != GOMP_FREE;
    unset((uint64_t)lock, 0, 0, 0);
    return held && lock[0] == GOMP_FREE;
}

bool gomp_behaves(real_function *const *next) {
    return locks_first_word(next[NAME_omp_init_lock], next[NAME_omp_set_lock],
                            next[NAME_omp_unset_lock], true) &&
           locks_first_word(NULL, next[NAME_GOMP_critical_name_start],
                            next[NAME_GOMP_critical_name_end], true) &&
           locks_first_word(next[NAME_omp_init_nest_lock], next[NAME_omp_set_nest_lock],
                            next[NAME_omp_unset_nest_lock], false);
}

/* The address in the first `opcode reg, address(%rip)` near the start of a function, or 0. */
static uint64_t operand_of(real_function *function, const char *opcode) {
    enum { REACH = 32, MODRM_FORM = 0xc7, RIP_RELATIVE = 0x05 };
    const size_t length = strlen(opcode);
    const uint8_t *code = (const uint8_t *)function;
    for (size_t i = 0; code != NULL && i < REACH; i++) {
        const uint8_t *modrm = &code[i + length];
        if (memcmp(&code[i], opcode, length) != 0 || (*modrm & MODRM_FORM) != RIP_RELATIVE)
            continue;
        int32_t distance = 0;
        memcpy(&distance, modrm + 1, sizeof distance);
        return (uint64_t)(modrm + 1 + sizeof distance + distance);
    }
    return 0;
}

/* The words of the unnamed `critical` and of `atomic` have no symbols. One function starts with
 * `lock cmpxchg` on its word, and the other with `xchg`. */
static uint64_t word_of(real_function *start, real_function *end) {
    const uint64_t word = operand_of(start, "\xf0\x0f\xb1");
    return word == operand_of(end, "\x87") ? word : 0;
}

void gomp_serve(uint32_t family) {
    real_function *const *next = bindings.next[family];
    bindings.functions[TYPE_GOMP_LOCK] = bindings.functions[TYPE_GOMP_CRITICAL] =
        (struct runtime_functions){next[NAME_omp_set_lock], next[NAME_omp_test_lock],
                                   next[NAME_omp_unset_lock]};
    bindings.functions[family == FAMILY_OLD ? TYPE_GOMP_OLD_NEST : TYPE_GOMP_NEST] =
        (struct runtime_functions){next[NAME_omp_set_nest_lock], next[NAME_omp_test_nest_lock],
                                   next[NAME_omp_unset_nest_lock]};
    if (family == FAMILY_GNU) {
        bindings.critical = word_of(next[NAME_GOMP_critical_start], next[NAME_GOMP_critical_end]);
        bindings.atomic = word_of(next[NAME_GOMP_atomic_start], next[NAME_GOMP_atomic_end]);
    }
}
