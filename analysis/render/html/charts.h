/* The page's pictures, as inline SVG. */
#pragma once

#include "analysis/model/findings.h"
#include "analysis/render/format.h"
#include "analysis/sim/simulate.h"

void chart_histogram(FILE *out, const struct histogram *histogram, const char *title,
                     struct short_text (*spell)(double value));

/* The heaviest edges, from aborters on the left to victims on the right. */
void chart_sections(FILE *out, const struct findings *findings);
void chart_accesses(FILE *out, const struct findings *findings);

/* A curve for each scheme, of its speed-up or else its scaling. */
void chart_curves(FILE *out, const struct sim_report *report, bool is_scaling);
