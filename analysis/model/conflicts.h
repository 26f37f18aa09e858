/* Works through the traced sections, for their sizes, their dependence and the abort graph. */
#pragma once

#include "analysis/model/naming.h"

/* The sites and locks must have their timings, and be in their final order. */
void conflicts_find(struct findings *findings, struct naming *naming);
