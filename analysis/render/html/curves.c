/* Both axes are logarithmic, since cores come in powers of two and schemes differ a hundredfold. */
#include "analysis/render/html/charts.h"
#include "analysis/render/html/markup.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { WIDTH = 540, HEIGHT = 330, LEFT = 50, RIGHT = 390, TOP = 12, BASE = 290, COLOURS = 10 };

/* In powers of two. */
struct axes {
    int most_cores, lowest, highest;
    bool is_scaling;
};

static double level(const struct axes *axes, const struct sim_result *result) {
    return log2(fmin(fmax(axes->is_scaling ? result->scaling : result->speedup, 0x1p-8), 0x1p16));
}

static double x_of(const struct axes *axes, double power) {
    return LEFT + (RIGHT - LEFT) * power / axes->most_cores;
}

static double y_of(const struct axes *axes, double power) {
    return BASE - (BASE - TOP) * (power - axes->lowest) / (axes->highest - axes->lowest);
}

static void draw_axes(FILE *out, const struct axes *axes) {
    for (int power = 0; power <= axes->most_cores; power++)
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='middle'>%d</text>", x_of(axes, power),
                BASE + 16, 1 << power);
    for (int power = axes->lowest; power <= axes->highest; power++)
        fprintf(out,
                "<path class='%s' d='M%d %.1fH%d'/>"
                "<text x='%d' y='%.1f' text-anchor='end'>%.4g</text>",
                power == 0 ? "axis" : "grid", LEFT, y_of(axes, power), RIGHT, LEFT - 6,
                y_of(axes, power) + 4, ldexp(1, power));
    fprintf(out, "<text x='%d' y='%d' text-anchor='middle'>simulated cores</text>\n",
            (LEFT + RIGHT) / 2, HEIGHT - 6);
}

static int compare_cores(const void *left, const void *right) {
    return COMPARE(((const struct sim_result *)left)->cores,
                   ((const struct sim_result *)right)->cores);
}

static void draw_curve(FILE *out, const struct axes *axes, const struct sim_result *results,
                       size_t count, int number) {
    struct sim_result points[SIM_MAX_CORES];
    count = count < SIM_MAX_CORES ? count : SIM_MAX_CORES;
    sort(memcpy(points, results, count * sizeof *points), count, sizeof *points, compare_cores);
    fprintf(out, "<g class='curve c%d'><polyline points='", number % COLOURS);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "%.1f,%.1f ", x_of(axes, log2(points[i].cores)),
                y_of(axes, level(axes, &points[i])));
    fputs("'/>", out);
    for (size_t i = 0; i < count; i++)
        fprintf(out,
                "<circle cx='%.1f' cy='%.1f' r='3'><title>%s on %u cores: %.2f (simulated)</title>"
                "</circle>",
                x_of(axes, log2(points[i].cores)), y_of(axes, level(axes, &points[i])),
                results->scheme, points[i].cores,
                axes->is_scaling ? points[i].scaling : points[i].speedup);
    fprintf(out, "<text x='%d' y='%d'>%s</text></g>\n", RIGHT + 14, TOP + 8 + 16 * number,
            results->scheme);
}

void chart_curves(FILE *out, const struct sim_report *report, bool is_scaling) {
    struct axes axes = {.most_cores = 1, .highest = 1, .is_scaling = is_scaling};
    int schemes = 0;
    for (size_t i = 0; i < report->count; i++) {
        const struct sim_result *result = &report->results[i];
        axes.most_cores = (int)fmax(axes.most_cores, ceil(log2(result->cores)));
        axes.lowest = (int)fmin(axes.lowest, floor(level(&axes, result)));
        axes.highest = (int)fmax(axes.highest, ceil(level(&axes, result)));
        schemes += i == 0 || strcmp(result->scheme, result[-1].scheme) != 0;
    }
    fprintf(out,
            "<figure><figcaption>Simulated speed-up over the lock on %s</figcaption>"
            "<svg class='curves' role='img' width='%d' height='%.0f'>",
            is_scaling ? "one core" : "as many cores", WIDTH, fmax(HEIGHT, TOP + 16 * schemes));
    draw_axes(out, &axes);
    for (int i = 0; i < schemes; i++) {
        const size_t each = report->count / (size_t)schemes;
        draw_curve(out, &axes, &report->results[(size_t)i * each], each, i);
    }
    fputs("</svg></figure>\n", out);
}
