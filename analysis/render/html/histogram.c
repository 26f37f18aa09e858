#include "analysis/render/html/charts.h"
#include "analysis/render/html/markup.h"

#include <math.h>

enum { WIDTH = 360, MARGIN = 24, TOP = 6, BASE = 76, HEIGHT = 96, LEAST_BARS = 6, LABELS = 6 };

void chart_histogram(FILE *out, const struct histogram *histogram, const char *title,
                     struct short_text (*spell)(double value)) {
    if (histogram->count <= 0) {
        markup(out, "<figure><figcaption>$: no samples</figcaption></figure>\n", title);
        return;
    }
    markup(out, "<figure><figcaption>$: mean $, 99% up to $</figcaption>", title,
           spell(histogram_mean(histogram)).text,
           spell(histogram_percentile(histogram, 0.99)).text);
    uint32_t first = 0, end = 0;
    histogram_span(histogram, &first, &end);
    double tallest = 0;
    for (uint32_t i = first; i < end; i++)
        tallest = fmax(tallest, histogram->buckets[i]);
    const uint32_t bars = end - first > LEAST_BARS ? end - first : LEAST_BARS;
    const double step = (double)(WIDTH - 2 * MARGIN) / bars;

    fprintf(out, "<svg class='histogram' role='img' width='%d' height='%d'>", WIDTH, HEIGHT);
    for (uint32_t i = first; i < end; i++) {
        const double count = histogram->buckets[i];
        const double height = count > 0 ? fmax((BASE - TOP) * count / tallest, 1) : 0;
        fprintf(out,
                "<rect x='%.1f' y='%.1f' width='%.1f' height='%.1f'>"
                "<title>from %s and under %s: %s</title></rect>",
                MARGIN + (i - first) * step, BASE - height, step - 1, height,
                spell(histogram_bound(i)).text, spell(histogram_bound(i + 1)).text,
                format_percent(count / histogram->count).text);
    }
    for (uint32_t i = 0; i <= bars; i += (bars + LABELS - 1) / LABELS)
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>", MARGIN + i * step,
                HEIGHT - 6, spell(histogram_bound(first + i)).text);
    fprintf(out, "<path class='axis' d='M%d %dH%d'/></svg></figure>\n", MARGIN, BASE,
            WIDTH - MARGIN);
}
