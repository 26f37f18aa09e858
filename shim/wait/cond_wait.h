/* Condition waits. */
#pragma once

#include <stdint.h>

/* Gets the function's arguments, and then its index among the real functions. */
int cond_wait_call(uint64_t condition, uint64_t mutex, uint64_t first, uint64_t second,
                   uint32_t which);
