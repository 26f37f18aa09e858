/* The grammar of one policy file. */
#pragma once

#include "policy/policy.h"
#include "policy/source.h"

/* Adds what the source says to the policy. Returns null, or the cause of a fault on source->line,
 * which the caller frees. */
char *parse_source(struct policy *policy, struct source *source, char *path);
