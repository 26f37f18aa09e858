#include "pic/program/hooks.h"

#include <stdbool.h>
#include <stddef.h>

enum { HOOKS = 256, HOOK_HASHES = 2039 };

static struct {
    uint32_t count;
    struct hook hooks[HOOKS];
    bool may_hook[HOOK_HASHES]; /* a filter: each instruction is looked up, most many times */
} table;

void pic_add_hook(struct hook hook) {
    if (hook.address != 0 && table.count < HOOKS)
        table.hooks[table.count++] = hook;
    table.may_hook[hook.address % HOOK_HASHES] = true;
}

const struct hook *pic_hook_at(uint64_t pc) {
    if (!table.may_hook[pc % HOOK_HASHES])
        return NULL;
    for (uint32_t i = 0; i < table.count; i++)
        if (table.hooks[i].address == pc)
            return &table.hooks[i];
    return NULL;
}

void hooks_reset(void) {
    table.count = 0;
}

const struct hook *hooks_list(uint32_t *count) {
    *count = table.count;
    return table.hooks;
}
