/* Decides which threads a profile's shares of time are of, and how many ran at once. */
#pragma once

#include "analysis/model/findings.h"

/* Fills in thread_time, duration and threads, and the threads of each lock. */
void threads_count(struct findings *findings);
