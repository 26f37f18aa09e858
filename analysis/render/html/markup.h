/* Writing HTML and SVG. */
#pragma once

#include <stdio.h>

/* Writes text so that it stays text, in an element or between an attribute's quotes. */
void markup_text(FILE *out, const char *text);

/* Writes the pattern with each $ replaced by the next of its arguments, as text. */
void markup(FILE *out, const char *pattern, ...);

/* A table whose columns can be sorted. `columns` ends in a null title. */
struct column {
    const char *title;
    const char *meaning;
};

void markup_table_start(FILE *out, const char *id, const struct column *columns);
void markup_table_end(FILE *out, size_t shown, size_t rows);

/* Cells. `more` is shown under the pointer, and may be null. */
void markup_cell(FILE *out, const char *text, const char *more);
void markup_number(FILE *out, double value, const char *text);
void markup_decimal(FILE *out, double value, int places);
void markup_share(FILE *out, double share); /* with a bar behind it */
