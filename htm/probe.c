#include "htm/rtm.h"

#include <cpuid.h>
#include <stddef.h>

enum {
    FEATURES_LEAF = 7,
    HAS_RTM = 11,
    ALWAYS_ABORTS = 32 + 11,
    PROBES = 32, /* an interrupt can abort even an empty transaction */
};

enum rtm_support rtm_probe(void) {
    const uint64_t features = __get_cpuid_max(0, NULL) >= FEATURES_LEAF ? rtm_features() : 0;
    if ((features >> ALWAYS_ABORTS & 1) != 0)
        return RTM_DISABLED;
    if ((features >> HAS_RTM & 1) == 0)
        return RTM_ABSENT;
    for (uint32_t i = 0; i < PROBES; i++) {
        if (rtm_begin() == HTM_STARTED) {
            rtm_commit();
            return RTM_WORKING;
        }
    }
    return RTM_FAILING;
}

const char *rtm_support_text(enum rtm_support support) {
    static const char texts[][40] = {
        [RTM_ABSENT] = "absent",
        [RTM_DISABLED] = "turned off by microcode",
        [RTM_FAILING] = "present, but no transaction commits",
        [RTM_WORKING] = "working",
    };
    return texts[support];
}
