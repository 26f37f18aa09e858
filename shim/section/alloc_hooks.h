/* Allocation inside a section. The real allocator is called at once: the new block is private, and
 * is freed on a restart. A release waits until the section has committed. */
#pragma once

#include "base/syscall.h"

void alloc_add_hooks(void);
