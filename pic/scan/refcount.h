/* Recognises a reference that is taken with a check for overflow, as by a shared_ptr of GCC 16:
 *
 *     lock xadd %edx, count
 *     cmp $-1, %edx                  or: inc %edx
 *     je a ud2                       or: jne past one
 *
 * See stm/atomics.h for why that may be put off. */
#pragma once

#include "pic/decode/decode.h"

/* Whether `add` starts that sequence, and nothing else uses the value or flags that it gives. */
bool takes_reference(const struct insn *add);
