/* Figures and places as the reports for people spell them. */
#pragma once

#include "analysis/model/findings.h"

/* Returned by value, so that one call can print several. */
struct word {
    char text[32];
};

struct word word_percent(double share); /* 62%, 0.4% */
struct word word_time(double ns);       /* 85 ns, 1.2 ms */
struct word word_count(double count);   /* 950, 12.3k, 4.1M */

/* The caller frees these. A long C++ name is shortened. */
char *words_name(const char *name);
char *words_spot(const struct spot *spot);     /* lookup (table.c:12) */
char *words_variable(const struct edge *edge); /* its name, or else where it is */

/* The reference's verb: "store" or "load". */
const char *words_access(const struct reference *reference);
const char *words_sharing(bool is_false);
const char *words_lock_kind(enum taken taken);
