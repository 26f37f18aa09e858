#include "analysis/render/html/markup.h"

#include "analysis/render/format.h"

#include <stdarg.h>
#include <string.h>

void markup_text(FILE *out, const char *text) {
    for (; *text != '\0'; text++) {
        if (strchr("<>&\"'", *text) != NULL)
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
    }
}

void markup(FILE *out, const char *pattern, ...) {
    va_list list;
    va_start(list, pattern);
    for (; *pattern != '\0'; pattern++) {
        if (*pattern == '$')
            markup_text(out, va_arg(list, const char *));
        else
            fputc(*pattern, out);
    }
    va_end(list);
}

void markup_table_start(FILE *out, const char *id, const struct column *columns) {
    markup(out, "<div class='wide'><table id='$'><thead><tr>", id);
    for (; columns->title != NULL; columns++)
        markup(out, "<th title='$'><button>$</button></th>", columns->meaning, columns->title);
    fputs("</tr></thead><tbody>\n", out);
}

void markup_table_end(FILE *out, size_t shown, size_t rows) {
    fputs("</tbody></table></div>\n", out);
    if (shown < rows)
        fprintf(out, "<p class='note'>The first %zu of %zu; the JSON report has them all.</p>\n",
                shown, rows);
}

void markup_cell(FILE *out, const char *text, const char *more) {
    if (more != NULL)
        markup(out, "<td title='$'>$</td>", more, text);
    else
        markup(out, "<td>$</td>", text);
}

void markup_number(FILE *out, double value, const char *text) {
    fprintf(out, "<td data-value='%.9g'>", value);
    markup(out, "$</td>", text);
}

void markup_decimal(FILE *out, double value, int places) {
    fprintf(out, "<td data-value='%.9g'>%.*f</td>", value, places, value);
}

void markup_share(FILE *out, double share) {
    fprintf(out, "<td data-value='%.9g' class='share' style='--share:%.1f%%'>%s</td>", share,
            100 * share, format_percent(share).text);
}
