/* The few plain lines of --stats: whether elision did anything, where, why not, and what to try. */
#pragma once

#include "util/symbols/symbols.h"

#include <stdio.h>

/* Keeps totals and the busiest few processes, however many are added. */
struct report_text;

struct report_text *report_text_new(void);
void report_text_free(struct report_text *report);

/* The summary must be sanitized. */
void report_text_add(struct report_text *report, const struct shm_summary *summary);

void report_text_print(const struct report_text *report, struct symbols *symbols, FILE *out);
