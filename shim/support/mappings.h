/* What the kernel says of the process's memory. */
#pragma once

#include "base/syscall.h"

/* Whether no other process can see the address. Slow unless it is in a loaded image. */
bool memory_is_private(uint64_t address);
