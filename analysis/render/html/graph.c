/* A node that both aborts and is aborted stands on both sides, so the picture needs no layout. */
#include "analysis/render/html/charts.h"
#include "analysis/render/html/markup.h"
#include "util/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    ARROWS = 12,
    WIDTH = 1100,
    BOX_WIDTH = 380,
    BOX_HEIGHT = 40,
    ROW = 52,
    TOP = 26,
    LETTERS = 58
};

struct box {
    uint64_t key[2];
    char *title, *detail;
};

struct side {
    struct box boxes[ARROWS];
    uint32_t count;
};

struct arrow {
    uint32_t from, to;
    bool is_false;
    double aborts;
    char *label;
};

struct picture {
    struct side aborters, victims;
    struct arrow arrows[ARROWS];
    uint32_t count;
};

/* Takes over the box's texts. */
static uint32_t place(struct side *side, struct box box) {
    for (uint32_t i = 0; i < side->count; i++) {
        if (memcmp(side->boxes[i].key, box.key, sizeof box.key) == 0) {
            free(box.title);
            free(box.detail);
            return i;
        }
    }
    side->boxes[side->count] = box;
    return side->count++;
}

static void draw_line(FILE *out, const char *class, int x, uint32_t y, const char *text) {
    fprintf(out, "<text class='%s' x='%d' y='%u'", class, x + 10, y);
    if (strlen(text) > LETTERS)
        fprintf(out, " textLength='%d' lengthAdjust='spacingAndGlyphs'", BOX_WIDTH - 20);
    markup(out, ">$</text>", text);
}

/* Frees the texts too. */
static void draw_side(FILE *out, struct side *side, const char *title, int x) {
    fprintf(out, "<text x='%d' y='14'>%s</text>", x, title);
    for (uint32_t i = 0; i < side->count; i++) {
        const uint32_t y = TOP + i * ROW;
        fprintf(out, "<g class='node'><rect x='%d' y='%u' width='%d' height='%d' rx='6'/>", x, y,
                BOX_WIDTH, BOX_HEIGHT);
        draw_line(out, "name", x, y + 17, side->boxes[i].title);
        draw_line(out, "detail", x, y + 33, side->boxes[i].detail);
        fputs("</g>\n", out);
        free(side->boxes[i].title);
        free(side->boxes[i].detail);
    }
}

static void draw_arrow(FILE *out, const struct arrow *arrow, double most) {
    enum { START = BOX_WIDTH + 1, END = WIDTH - BOX_WIDTH - 11, MIDDLE = WIDTH / 2 };
    const uint32_t level = TOP + BOX_HEIGHT / 2 + (arrow->is_false ? 12 : 0);
    const uint32_t from = level + arrow->from * ROW, to = level + arrow->to * ROW;
    fprintf(out, "<g class='edge %s'>", format_sharing(arrow->is_false));
    markup(out, "<title>$: $ aborts by $ sharing</title>", arrow->label,
           format_count(arrow->aborts).text, format_sharing(arrow->is_false));
    fprintf(out, "<path d='M%d %uC%d %u %d %u %d %u' stroke-width='%.1f'/>", START, from, MIDDLE,
            from, MIDDLE, to, END, to, 1 + 7 * ratio(arrow->aborts, most));
    fprintf(out, "<polygon points='%d,%u %d,%u %d,%u'/></g>\n", END, to - 7, END + 10, to, END,
            to + 7);
}

/* Only the heaviest arrow into each victim has room for a label. */
static void draw_labels(FILE *out, const struct picture *picture) {
    for (uint32_t i = 0, next = 0; i < picture->count; i++) {
        const struct arrow *arrow = &picture->arrows[i];
        if (arrow->to != next)
            continue;
        fprintf(out, "<text class='label' x='%d' y='%u' text-anchor='end'>", WIDTH - BOX_WIDTH - 16,
                TOP + next++ * ROW + 11);
        markup(out, "$: $</text>", arrow->label, format_count(arrow->aborts).text);
    }
}

static void draw(FILE *out, struct picture *picture) {
    const uint32_t left = picture->aborters.count, right = picture->victims.count;
    fprintf(out, "<svg class='graph' role='img' viewBox='0 0 %d %u'>", WIDTH,
            TOP + (left > right ? left : right) * ROW);
    double most = 0;
    for (uint32_t i = 0; i < picture->count; i++)
        most = fmax(most, picture->arrows[i].aborts);
    for (uint32_t i = picture->count; i-- > 0;)
        draw_arrow(out, &picture->arrows[i], most);
    draw_labels(out, picture);
    draw_side(out, &picture->aborters, "Aborter", 1);
    draw_side(out, &picture->victims, "Victim", WIDTH - BOX_WIDTH - 1);
    fputs("</svg>\n", out);
    for (uint32_t i = 0; i < picture->count; i++)
        free(picture->arrows[i].label);
}

static struct box site_box(const struct findings *findings, uint32_t site) {
    const struct location *location = findings_site_location(findings, site);
    return (struct box){{site}, format_name(location->function), text_copy(location->where)};
}

void chart_sections(FILE *out, const struct findings *findings) {
    struct picture picture = {0};
    for (; picture.count < ARROWS && picture.count < findings->section_edge_count;
         picture.count++) {
        const struct section_edge *edge = &findings->section_edges[picture.count];
        picture.arrows[picture.count] = (struct arrow){
            place(&picture.aborters, site_box(findings, edge->aborter)),
            place(&picture.victims, site_box(findings, edge->victim)), edge->is_false,
            edge->tally.aborts, text_copy(edge->is_false ? "false sharing" : "aborts")};
    }
    draw(out, &picture);
}

static struct box access_box(const struct findings *findings, const struct reference *node) {
    AUTO_FREE char *location = format_location(&findings->locations[node->location]);
    AUTO_FREE char *site = format_location(findings_site_location(findings, node->site));
    return (struct box){{node->site, 2 * (uint64_t)node->location + node->is_store},
                        text_format("%s in %s", format_access(node), location),
                        text_format("section of %s", site)};
}

void chart_accesses(FILE *out, const struct findings *findings) {
    struct picture picture = {0};
    for (; picture.count < ARROWS && picture.count < findings->edge_count; picture.count++) {
        const struct edge *edge = &findings->edges[picture.count];
        picture.arrows[picture.count] =
            (struct arrow){place(&picture.aborters, access_box(findings, &edge->aborter)),
                           place(&picture.victims, access_box(findings, &edge->victim)),
                           edge->is_false, edge->tally.aborts, format_variable(edge)};
    }
    draw(out, &picture);
}
