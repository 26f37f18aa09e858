#include "util/cpu.h"

#include "util/text.h"

#include <cpuid.h>
#include <sched.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

static const uint32_t LEAF_BRAND = 0x80000002;

char *cpu_name(void) {
    uint32_t words[13] = {0}; /* 48 characters and their end */
    for (size_t i = 0; i < 3; i++) {
        uint32_t *part = &words[4 * i];
        __get_cpuid(LEAF_BRAND + (uint32_t)i, &part[0], &part[1], &part[2], &part[3]);
    }
    const char *brand = (const char *)words + strspn((const char *)words, " ");
    int length = (int)strlen(brand);
    while (length > 0 && brand[length - 1] == ' ')
        length--;
    return text_format("%.*s", length, brand);
}

long cpu_count(void) {
    cpu_set_t set;
    return sched_getaffinity(0, sizeof set, &set) == 0 ? CPU_COUNT(&set)
                                                       : sysconf(_SC_NPROCESSORS_ONLN);
}
