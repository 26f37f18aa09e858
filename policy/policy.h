/* What a set of policy files says: rules, and the daemon's own settings. */
#pragma once

#include "policy/rules.h"
#include "policy/tunables.h"

enum { POLICY_VERSION = 1, POLICY_FILES_MAX = 1000 };

struct policy {
    struct rules rules;
    struct tunable tunables[TUNABLE_KEY_COUNT];
    char **files; /* those that were read, in order */
    size_t file_count;
};

/* No rules, and the daemon's defaults. */
void policy_init(struct policy *policy);
void policy_deinit(struct policy *policy);
