#include "analysis/render/dot.h"

#include "analysis/render/format.h"
#include "util/text.h"

#include <math.h>

/* Graphviz takes minutes over a graph that is much larger. */
enum { SHOWN_EDGES = 200 };

/* Inside quotes. Graphviz also expands entities such as &lt; there. */
static void put_text(FILE *out, const char *text) {
    for (; *text != '\0'; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        fputc(*text, out);
        if (*text == '&')
            fputs("amp;", out);
    }
}

static void put_id(FILE *out, const struct reference *node) {
    fprintf(out, "%s_%u_%u", format_access(node), node->site, node->location);
}

static void put_node(const struct findings *findings, FILE *out, struct index *seen,
                     const struct reference *node) {
    uint32_t *slot = index_slot(seen, KEY(node->site, node->location, node->is_store));
    if (*slot != INDEX_ABSENT)
        return;
    *slot = 0;
    AUTO_FREE char *site = format_location(findings_site_location(findings, node->site));
    AUTO_FREE char *location = format_location(&findings->locations[node->location]);
    fprintf(out, "    subgraph cluster_%u { label=\"", node->site);
    put_text(out, site);
    fputs("\"; ", out);
    put_id(out, node);
    fprintf(out, " [label=\"%s in\\n", format_access(node));
    put_text(out, location);
    fprintf(out, "\", fillcolor=\"%s\"]; }\n", node->is_store ? "#fde3dc" : "#dfeafb");
}

static void put_edge(FILE *out, const struct edge *edge, double most) {
    AUTO_FREE char *variable = format_variable(edge);
    fputs("    ", out);
    put_id(out, &edge->aborter);
    fputs(" -> ", out);
    put_id(out, &edge->victim);
    fputs(" [label=\"", out);
    put_text(out, variable);
    fprintf(out, "\\n%s aborts%s\\nread set %.1f, write set %.1f\", penwidth=%.1f, %s];\n",
            format_count(edge->tally.aborts).text, edge->is_false ? ", false sharing" : "",
            edge->tally.read_set, edge->tally.write_set, 1 + 5 * ratio(edge->tally.aborts, most),
            edge->is_false ? "style=dashed, color=\"#b07d00\"" : "color=\"#c2410c\"");
}

void dot_write(const struct findings *findings, FILE *out) {
    const size_t count = findings->edge_count < SHOWN_EDGES ? findings->edge_count : SHOWN_EDGES;
    fputs("digraph aborts {\n"
          "    graph [rankdir=LR, fontname=\"sans-serif\", style=rounded, color=gray];\n"
          "    node [shape=box, style=filled, fontname=\"sans-serif\"];\n"
          "    edge [fontname=\"sans-serif\", fontsize=11];\n",
          out);
    if (count == 0)
        fputs("    label=\"No section aborts another.\";\n", out);
    struct index seen = {0};
    double most = 0;
    for (size_t i = 0; i < count; i++) {
        put_node(findings, out, &seen, &findings->edges[i].aborter);
        put_node(findings, out, &seen, &findings->edges[i].victim);
        most = fmax(most, findings->edges[i].tally.aborts);
    }
    index_deinit(&seen);
    for (size_t i = 0; i < count; i++)
        put_edge(out, &findings->edges[i], most);
    if (count < findings->edge_count)
        fprintf(out, "    label=\"The first %zu of %zu edges.\";\n", count, findings->edge_count);
    fputs("}\n", out);
}
