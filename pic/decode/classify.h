/* Which instructions may run speculatively. Anything not listed as safe ends speculation. */
#pragma once

#include "pic/decode/describe.h"

/* Why the instruction must end speculation, or REASON_NONE. */
enum reason classify_stop(const struct decoded *decoded);

/* Whether it may change the floating-point status or control words. */
bool classify_floating(const struct decoded *decoded);

bool classify_atomic(const struct decoded *decoded);
enum effect classify_effect(const struct decoded *decoded);
