/* Which registers and flags the program may still read, found by looking ahead in its code.
 *
 * The look-ahead stops at returns and indirect jumps, and there takes every register to be live and
 * every flag dead. The second is checked, not assumed: translated code can reach a target
 * indirectly only after liveness_flags_dead() has accepted it. */
#pragma once

#include "pic/decode/decode.h"

/* Decodes at `pc` if the code there may be translated, and otherwise describes a stop. */
void fetch(struct insn *insn, uint64_t pc);

/* While this is on, fetch() may repeat an answer that it has given since it was turned on. */
void fetch_remember(bool on);

/* All that may be live just before the instruction at `pc`. */
regset liveness_at(uint64_t pc);

/* Whether nothing reads these from `pc` on. It looks further, and knows what a call through the
 * linker's table to an unlock function leaves dead. */
bool liveness_results_unused(uint64_t pc, regset results);

bool liveness_flags_dead(uint64_t pc);
