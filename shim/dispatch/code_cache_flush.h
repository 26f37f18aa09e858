/* Empties a code cache that has filled, so that code which ran once does not keep out for ever what
 * is hot now. The pause before it doubles each time, so a program whose sections never fit spends
 * an ever smaller share of its time on translation. */
#pragma once

#include "base/syscall.h"

/* If that is due, suspends elision and leaves the rest to process_catch_up(). Never waits. */
void code_cache_flush_if_due(void);
