/* Intel's Restricted Transactional Memory. Call nothing else here unless rtm_probe() allows it. */
#pragma once

#include "htm/status.h"

enum rtm_support {
    RTM_ABSENT,
    RTM_DISABLED, /* CPUID shows RTM_ALWAYS_ABORT */
    RTM_FAILING,  /* CPUID shows RTM, but empty transactions do not commit */
    RTM_WORKING,
};

enum rtm_support rtm_probe(void);

/* Completes the sentence "RTM is ...". */
const char *rtm_support_text(enum rtm_support support);

/* Returns HTM_STARTED. If the transaction aborts, memory and registers go back to that moment and
 * it returns again, with the status. */
uint32_t rtm_begin(void);

/* These two must be called inside a transaction. */
void rtm_commit(void);
_Noreturn void rtm_abort(uint32_t code);

/* | edx | ebx | of the CPUID leaf of structured features, which the CPU must have. */
uint64_t rtm_features(void);
