/* What follows an abort. These are the translator's calls to its client: see pic/pic.h. */
#pragma once

#include "pic/pic.h"

struct resume section_restart(enum reason reason);
int section_after_quick_exit(void);
