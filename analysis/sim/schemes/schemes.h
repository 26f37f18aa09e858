/* The table of schemes that can be simulated. */
#pragma once

#include "analysis/sim/replay/scheme.h"

#include <stddef.h>

struct model;

/* The schemes, in the order in which they are shown. The first is `lock`. */
size_t sim_scheme_count(void);
const struct sim_scheme *sim_scheme_at(size_t index);

/* Null if no scheme has that name. */
const struct model *model_named(const char *name);
const struct model *model_at(size_t index);
