/* Reads policy files. sled.conf(5) describes them. */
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

/* Both add to the policy and return null, or return "FILE:LINE: cause" as one printable line for
 * the caller to free. After a failure the policy is only fit for policy_deinit(), so load into a
 * fresh one and swap. */
char *policy_read(struct policy *policy, const char *path) __attribute__((warn_unused_result));
/* Reads `path` and then every *.conf in the folder conf.d beside it. Null stands for HOST_POLICY,
 * which need not exist. */
char *policy_read_host(struct policy *policy, const char *path) __attribute__((warn_unused_result));
