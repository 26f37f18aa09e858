/* Who must hear of a thread's unlocks. While the set is empty they go straight to the real lock. */
#pragma once

#define WATCH_PROFILE 1
#define WATCH_HARDWARE 2 /* set inside a hardware transaction, so that an abort clears it */

#ifndef __ASSEMBLER__
#include "base/syscall.h"

extern _Thread_local uint8_t unlock_watch HIDDEN;
#endif
