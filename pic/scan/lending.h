/* Whether a function lends its frame: takes the address of a local, so that another thread or a
 * lock call could come to use it. stm/frames.h says why that matters. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Reads the whole of the function around `pc`, as its unwind table bounds it. In doubt, true. */
bool function_lends_frame(uint64_t pc);
