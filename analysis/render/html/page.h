/* The report as one HTML page, which loads nothing else. */
#pragma once

#include "analysis/model/findings.h"
#include "analysis/sim/simulate.h"

/* A simulation that failed has only its error shown. */
void page_write(struct findings *findings, const struct sim_report *simulation, FILE *out);
