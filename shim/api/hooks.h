/* What translated code does on reaching a function of <sle.h>. */
#pragma once

#include <stdint.h>

/* sle_hint(), for exports.S and as a hook. */
uint64_t api_hint(uint64_t address, uint64_t size, uint64_t sharing, uint32_t unused);

void api_add_hooks(void);
