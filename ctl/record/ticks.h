/* From the time-stamp counter to nanoseconds. */
#pragma once

#include <stdint.h>

/* Starts measuring the counter's rate. */
void ticks_init(void);

/* The first call fixes the rate, and waits if ticks_init() was less than a millisecond ago. */
uint64_t ticks_to_ns(uint64_t ticks);
