#include "shim/api/hooks.h"

#include "pic/pic.h"

/* In exports.S. */
void api_sle_nontransactional_begin(void) HIDDEN;
hook_handler api_leave_section HIDDEN;

void api_add_hooks(void) {
    /* The kind is one that is told whether the section has read anything. */
    pic_add_hook(
        (struct hook){(uint64_t)api_sle_nontransactional_begin, HOOK_LOCK, 0, api_leave_section});
}
