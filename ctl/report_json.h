/* A process's figures as one line of JSON. docs/sle-exec.md describes the fields. */
#pragma once

#include "ctl/symbols.h"

/* The summary must be sanitized. The line ends in a newline, and the caller frees it. */
char *report_json(const struct shm_summary *summary, struct symbols *symbols);
