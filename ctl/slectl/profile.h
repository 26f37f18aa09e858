/* What the commands that read a profile share. */
#pragma once

#include "analysis/model/findings.h"
#include "ctl/slectl/command.h"

#include <jansson.h>

/* Checks the command's outputs against one another and its input, and reads that. Returns an exit
 * status, having complained unless it is 0. */
int profile_open(struct profile *profile, const struct arguments *arguments);

/* Whether one of the command's files goes to stdout, so that nothing else may. */
bool profile_uses_stdout(const struct arguments *arguments);

/* Analyses the profile, and tells its warnings on stderr. */
void profile_analyse(struct findings *findings, const struct profile *profile,
                     const struct arguments *arguments);

/* Runs what the command line asks for, with usual core counts by default. The default schemes are
 * all, or else those that a chart has room for. */
bool profile_simulate(const struct profile *profile, const struct arguments *arguments,
                      bool for_chart, struct sim_report *report);

void report_print(struct findings *findings, bool all_rows);
json_t *report_document(struct findings *findings);

/* Adds function, file, line and site. */
void report_put_location(json_t *object, const struct location *location);
