/* Which registers and flags the program may still read, found by looking ahead in its code.
 *
 * The look-ahead stops at returns and indirect jumps, and there takes every register to be live and
 * every flag to be dead. That is safe because translated code can reach a target indirectly only
 * after liveness_flags_dead() has confirmed it for that target. */
#pragma once

#include "pic/decode/decode.h"

/* Decodes at `pc` if the code there may be translated, and otherwise gives an INSN_STOP. */
void fetch(struct insn *insn, uint64_t pc);

/* While this is on, fetch() caches what it decodes. Each call empties that cache. */
void fetch_remember(bool on);

/* The registers and flags that may be live just before the instruction at `pc`. */
regset liveness_at(uint64_t pc);

/* Whether nothing reads these registers and flags from `pc` on. It looks further than
 * liveness_at(), and knows which registers are dead at a call through the GOT to an unlock
 * function. */
bool liveness_results_unused(uint64_t pc, regset results);

bool liveness_flags_dead(uint64_t pc);
