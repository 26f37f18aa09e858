/* Reads policy files. sled.conf(5) describes them. */
#pragma once

#include "policy/policy.h"

/* Both add to the policy and return null, or return "FILE:LINE: cause" as one printable line for
 * the caller to free. After a failure the policy is only fit for policy_deinit(), so load into a
 * fresh one and swap. */
char *policy_read(struct policy *policy, const char *path) __attribute__((warn_unused_result));
/* Reads `path` and then every *.conf in the folder conf.d beside it. Null stands for HOST_POLICY,
 * which need not exist. */
char *policy_read_host(struct policy *policy, const char *path) __attribute__((warn_unused_result));
