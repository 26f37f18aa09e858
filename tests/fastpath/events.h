/* What happens, or is watched for, in the middle of the present run's call. */
#pragma once

#include "tests/fastpath/stepper.h"
#include "tests/fastpath/world.h"

void events_init(void);

/* Just before the call, and just after it. */
struct stops events_begin(enum code_path path);
void events_end(void);
