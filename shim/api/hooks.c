#include "shim/api/hooks.h"

#include "include/sle.h"
#include "pic/program/hooks.h"
#include "stm/tags.h"

/* In exports.S. */
void api_sle_hint(void) HIDDEN;
void api_sle_nontransactional_begin(void) HIDDEN;
hook_handler api_leave_section HIDDEN;

/* A tag is only a guess, so a section that is restarted, or doomed, need not take its hint back. */
uint64_t api_hint(uint64_t address, uint64_t size, uint64_t sharing, uint32_t unused) {
    (void)unused;
    static const enum tag tags[] = {[SLE_PRIVATE] = TAG_PRIVATE,
                                    [SLE_SHARED_RO] = TAG_SHARED_RO,
                                    [SLE_SHARED_RW] = TAG_SHARED_RW};
    const uint32_t index = (uint32_t)sharing;
    if (index >= SLE_PRIVATE && index < LENGTH(tags))
        tags_hint(address, size, tags[index]);
    return 0;
}

void api_add_hooks(void) {
    pic_add_hook((struct hook){(uint64_t)api_sle_hint, HOOK_CALL, 0, api_hint});
    /* The kind is one that is told whether the section has read anything. */
    pic_add_hook(
        (struct hook){(uint64_t)api_sle_nontransactional_begin, HOOK_LOCK, 0, api_leave_section});
}
