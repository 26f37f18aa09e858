/* The abort graph for Graphviz: a box for each site, holding its loads and stores. */
#pragma once

#include "analysis/model/findings.h"

void dot_write(const struct findings *findings, FILE *out);
