/* How a translated section stands at its first load. */
#pragma once

#include "tests/fastpath/run.h"

#include <ucontext.h>

/* Spoils what a lock call has to set, so that nothing is right because of an earlier section. */
void section_start_spoil(void);

/* Returns false, and records nothing, if no section is running. */
bool section_start_record(const greg_t *registers);
