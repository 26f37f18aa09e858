#include "ctl/slectl/table.h"

#include "analysis/render/format.h"

#include <libsmartcols.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool output_is_terminal(void) {
    const char *type = getenv("TERM");
    return isatty(STDOUT_FILENO) && (type == NULL || strcmp(type, "dumb") != 0);
}

void table_init(struct table *table, const char *headings) {
    *table = (struct table){.columns = allocated(scols_new_table())};
    const char *no_color = getenv("NO_COLOR");
    scols_table_enable_colors(table->columns,
                              output_is_terminal() && (no_color == NULL || no_color[0] == '\0'));
    scols_table_enable_noencoding(table->columns, 1);
    scols_table_set_termforce(table->columns, SCOLS_TERMFORCE_NEVER); /* never cut an address */
    scols_table_set_column_separator(table->columns, "  ");
    AUTO_FREE char *words = text_copy(headings);
    for (char *rest = words, *word; (word = strsep(&rest, " ")) != NULL;) {
        const bool is_right = word[0] == '>';
        struct libscols_column *column = allocated(scols_table_new_column(
            table->columns, word + is_right, 0, is_right ? SCOLS_FL_RIGHT : 0));
        scols_cell_set_color(scols_column_get_header(column), "bold");
    }
}

void table_finish(struct table *table, bool follows_another) {
    if (table->row != NULL) {
        if (follows_another)
            putchar('\n');
        scols_print_table(table->columns);
    }
    scols_unref_table(table->columns);
    *table = (struct table){0};
}

void table_text(struct table *table, const char *text) {
    if (table->row == NULL || table->next == scols_table_get_ncols(table->columns)) {
        table->row = allocated(scols_table_new_line(table->columns, NULL));
        table->next = 0;
    }
    scols_line_refer_data(table->row, table->next++,
                          text_printable(text != NULL && text[0] != '\0' ? text : "-"));
}

void table_format(struct table *table, const char *format, ...) {
    va_list list;
    va_start(list, format);
    AUTO_FREE char *text = NULL;
    const int length = vasprintf(&text, format, list);
    va_end(list);
    table_text(table, allocated(length >= 0 ? text : NULL));
}

void table_source(struct table *table, const char *file, unsigned line) {
    if (file != NULL && line != 0)
        table_format(table, "%s:%u", file, line);
    else
        table_text(table, file);
}

/* A look-up can be a round trip to a directory server, so the answers are kept. */
void table_user(struct table *table, unsigned uid) {
    enum { KEPT = 256 };
    static struct {
        unsigned uid;
        char name[33];
    } users[KEPT];
    char *name = users[uid % KEPT].name;
    if (name[0] == '\0' || users[uid % KEPT].uid != uid) {
        const struct passwd *account = getpwuid(uid);
        users[uid % KEPT].uid = uid;
        if (account != NULL)
            snprintf(name, sizeof users->name, "%s", account->pw_name);
        else
            snprintf(name, sizeof users->name, "%u", uid);
    }
    table_text(table, name);
}

void table_name(struct table *table, const char *name) {
    AUTO_FREE char *brief = name != NULL ? format_name(name) : NULL;
    table_text(table, brief);
}

void table_tint(struct table *table, enum tint tint) {
    static const char *const colors[] = {
        [TINT_GOOD] = "green", [TINT_WARNING] = "yellow", [TINT_BAD] = "red"};
    if (tint != TINT_NONE)
        scols_cell_set_color(scols_line_get_cell(table->row, table->next - 1), colors[tint]);
}
