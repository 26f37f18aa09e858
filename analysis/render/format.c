#include "analysis/render/format.h"

#include "util/stats/labels.h"
#include "util/symbols/demangle.h"
#include "util/text.h"

#include <inttypes.h>
#include <string.h>

enum { NAME_BYTES = 60 };

struct short_text format_percent(double share) {
    struct short_text word;
    snprintf(word.text, sizeof word.text, "%.*f%%", share >= 0.0005 && share < 0.0995, 100 * share);
    return word;
}

static struct short_text scaled(double value, const char *const units[4]) {
    uint32_t unit = 0;
    for (; unit < 3 && value >= 999.5; unit++)
        value /= 1000;
    struct short_text word;
    snprintf(word.text, sizeof word.text, "%.3g%s", value, units[unit]);
    return word;
}

struct short_text format_time(double ns) {
    return scaled(ns, (const char *const[]){" ns", " us", " ms", " s"});
}

struct short_text format_count(double count) {
    return scaled(count, (const char *const[]){"", "k", "M", "G"});
}

char *format_name(const char *name) {
    if (strlen(name) <= NAME_BYTES)
        return text_copy(name);
    AUTO_FREE char *brief = without_template_arguments(name);
    int length = (int)strnlen(brief, NAME_BYTES);
    while (length > 0 && ((unsigned char)brief[length] & 0xc0) == 0x80) /* between characters */
        length--;
    return text_format("%.*s%s", length, brief, brief[length] != '\0' ? "..." : "");
}

char *format_location(const struct location *location) {
    if (location->function == location->where)
        return text_copy(location->where);
    AUTO_FREE char *name = format_name(location->function);
    return text_format("%s (%s)", name, location->where);
}

static char *place(const struct edge *edge, const char *name, uint64_t address) {
    if (name != NULL)
        return format_name(name);
    return edge->is_scattered ? text_copy("many addresses") : text_format("0x%" PRIx64, address);
}

char *format_variable(const struct edge *edge) {
    AUTO_FREE char *read = place(edge, edge->variable, edge->address);
    AUTO_FREE char *stored = place(edge, edge->stored, edge->stored_address);
    return edge->is_false && strcmp(read, stored) != 0 ? text_format("%s beside %s", stored, read)
                                                       : text_copy(read);
}

const char *format_access(const struct reference *reference) {
    return reference->is_store ? "store" : "load";
}

const char *format_sharing(bool is_false) {
    return is_false ? "false" : "true";
}

const char *format_lock_kind(enum taken taken) {
    return kind_key(taken == TAKEN_MUTEX  ? KIND_MUTEX
                    : taken == TAKEN_SPIN ? KIND_SPINLOCK
                                          : KIND_RWLOCK);
}
