/* The timings for pprof, by call stack from the site outwards, with the lock as a label. */
#pragma once

#include "analysis/model/findings.h"

/* Leaves a failure in the stream's error flag. */
void pprof_write(const struct findings *findings, FILE *out);
