/* Aligned tables on stdout, in colour if that is a terminal. */
#pragma once

#include "util/text.h"

enum tint { TINT_NONE, TINT_GOOD, TINT_WARNING, TINT_BAD };

struct table {
    struct libscols_table *columns;
    struct libscols_line *row;
    unsigned next; /* cell of the row */
};

/* The headings are separated by spaces. One that starts with > is aligned to the right. */
void table_init(struct table *table, const char *headings);

/* Prints the table unless it has no rows, after an empty line if another came before. */
void table_finish(struct table *table, bool follows_another);

/* These fill the next cell, and start a row when needed. Any text is made printable, and null or
 * empty text is shown as a dash. */
void table_text(struct table *table, const char *text);
void table_format(struct table *table, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void table_source(struct table *table, const char *file, unsigned line);
void table_user(struct table *table, unsigned uid);
/* A C++ name is shortened to fit a column. */
void table_name(struct table *table, const char *name);

/* Colours the cell that was filled last. */
void table_tint(struct table *table, enum tint tint);

/* Whether stdout takes escape sequences. */
bool output_is_terminal(void);
