/* Which instructions may run speculatively. Anything not listed as safe ends speculation. */
#pragma once

#include "shm/reason.h"

#include <Zydis/Zydis.h>
#include <stdbool.h>

struct decoded {
    ZydisDecodedInstruction info;
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
};

/* Why the instruction must end speculation, or REASON_NONE. */
enum reason classify_stop(const struct decoded *decoded);

bool classify_floating(const struct decoded *decoded);
