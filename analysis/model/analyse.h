/* Runs each step of the analysis on a profile. */
#pragma once

#include "analysis/model/findings.h"

/* The profile must outlive the findings. `folder` has copies of the program's files, or is null. */
void analyse_profile(struct findings *findings, const struct profile *profile, const char *folder);
