/* Figures and places as the reports for people spell them. */
#pragma once

#include "analysis/model/findings.h"

/* Returned by value, so that one call can print several. */
struct short_text {
    char text[32];
};

struct short_text format_percent(double share); /* 62%, 0.4% */
struct short_text format_time(double ns);       /* 85 ns, 1.2 ms */
struct short_text format_count(double count);   /* 950, 12.3k, 4.1M */

/* The caller frees these. A long C++ name is shortened. */
char *format_name(const char *name);
char *format_location(const struct location *location); /* lookup (table.c:12) */
char *format_variable(const struct edge *edge);         /* its name, or else where it is */

/* The reference's verb: "store" or "load". */
const char *format_access(const struct reference *reference);
const char *format_sharing(bool is_false);
const char *format_lock_kind(enum taken taken);
