/* The auto mode. Runs a lock's plans window by window, and shows each window to its ranking. A
 * trial is a warm-up, a glance, and, unless that is hopeless, the rest of a window. */
#pragma once

#include "shim/chooser/ranking.h"

/* Returns false if the lock has been quiet for so long that it should lose its row. */
bool auto_mode_step(uint32_t row, uint64_t now, const struct window *window);
