/* A process's figures as one line of JSON. docs/sle-exec.md describes the fields. */
#pragma once

#include "util/symbols/symbols.h"

#include <jansson.h>

/* The summary must be sanitized. The line ends in a newline, and the caller frees it. */
char *report_json(const struct shm_summary *summary, struct symbols *symbols);

/* The same as a new object, with the locks in the order in which the summary has them. */
json_t *report_json_object(const struct shm_summary *summary, struct symbols *symbols);

/* Adds the members `sections`, `aborts` and `fallbacks`. */
void report_json_put_counters(json_t *object, const _Atomic uint64_t *counters);
