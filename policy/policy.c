#include "policy/policy.h"

#include <stdlib.h>

void policy_init(struct policy *policy) {
    *policy = (struct policy){0};
    for (enum tunable_key key = 0; key < TUNABLE_KEY_COUNT; key++)
        tunable_init(&policy->tunables[key], key);
}

void policy_deinit(struct policy *policy) {
    rules_deinit(&policy->rules);
    for (enum tunable_key key = 0; key < TUNABLE_KEY_COUNT; key++)
        tunable_deinit(&policy->tunables[key]);
    for (size_t i = 0; i < policy->file_count; i++)
        free(policy->files[i]);
    free(policy->files);
    *policy = (struct policy){0};
}
