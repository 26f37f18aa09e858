/* Recognises the increment of a reference count with a check for overflow, as in the shared_ptr of
 * GCC 16:
 *
 *     lock xadd %edx, count
 *     cmp $-1, %edx                  or: inc %edx
 *     je to a ud2                    or: jne over a ud2
 *
 * stm/atomics.h says why such an add may be deferred to the commit. */
#pragma once

#include "pic/decode/decode.h"

/* Whether `add` starts that sequence, and nothing else uses the value or flags that it gives. */
bool takes_reference(const struct insn *add);
