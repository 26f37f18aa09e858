/* Functions that translated code does not enter, and what it does in their place. */
#pragma once

#include <stdint.h>

enum hook_kind {
    HOOK_CALL,   /* the handler stands in for the function */
    HOOK_LOCK,   /* the same, and an inner critical section begins */
    HOOK_UNLOCK, /* the handler returns 1 if it ended the section; the program gets 0 */
    HOOK_STOP,   /* aborts the section, with `argument` as the reason */
};

/* Set in the argument of a lock or unlock handler if the section has read no shared data since its
 * last lock call (VARIANT_FRESH). */
enum { HOOK_FRESH = 1 << 8 };

/* Gets the function's first three arguments, then the hook's `argument`. It may abort the
 * section. */
typedef uint64_t hook_handler(uint64_t, uint64_t, uint64_t, uint32_t);

/* A function that translated code does not enter. */
struct hook {
    uint64_t address;
    enum hook_kind kind;
    uint32_t argument;
    hook_handler *handler;
};

/* Ignores a hook whose address is 0. */
void pic_add_hook(struct hook hook);
/* Null if there is none. */
const struct hook *pic_hook_at(uint64_t pc);

/* Removes all hooks. */
void hooks_reset(void);

/* All hooks, in the order in which they were added. */
const struct hook *hooks_list(uint32_t *count);
