#include "analysis/render/format.h"

#include "util/stats/labels.h"
#include "util/symbols/demangle.h"
#include "util/text.h"

#include <inttypes.h>
#include <string.h>

enum { NAME_BYTES = 60 };

struct word word_percent(double share) {
    struct word word;
    snprintf(word.text, sizeof word.text, "%.*f%%", share >= 0.0005 && share < 0.0995, 100 * share);
    return word;
}

static struct word scaled(double value, const char *const units[4]) {
    uint32_t unit = 0;
    for (; unit < 3 && value >= 999.5; unit++)
        value /= 1000;
    struct word word;
    snprintf(word.text, sizeof word.text, "%.3g%s", value, units[unit]);
    return word;
}

struct word word_time(double ns) {
    return scaled(ns, (const char *const[]){" ns", " us", " ms", " s"});
}

struct word word_count(double count) {
    return scaled(count, (const char *const[]){"", "k", "M", "G"});
}

char *words_name(const char *name) {
    if (strlen(name) <= NAME_BYTES)
        return text_copy(name);
    AUTO_FREE char *brief = without_template_arguments(name);
    int length = (int)strnlen(brief, NAME_BYTES);
    while (length > 0 && ((unsigned char)brief[length] & 0xc0) == 0x80) /* between characters */
        length--;
    return text_format("%.*s%s", length, brief, brief[length] != '\0' ? "..." : "");
}

char *words_spot(const struct spot *spot) {
    if (spot->function == spot->where)
        return text_copy(spot->where);
    AUTO_FREE char *name = words_name(spot->function);
    return text_format("%s (%s)", name, spot->where);
}

static char *place(const struct edge *edge, const char *name, uint64_t address) {
    if (name != NULL)
        return words_name(name);
    return edge->is_scattered ? text_copy("many addresses") : text_format("0x%" PRIx64, address);
}

char *words_variable(const struct edge *edge) {
    AUTO_FREE char *read = place(edge, edge->variable, edge->address);
    AUTO_FREE char *stored = place(edge, edge->stored, edge->stored_address);
    return edge->is_false && strcmp(read, stored) != 0 ? text_format("%s beside %s", stored, read)
                                                       : text_copy(read);
}

const char *words_access(const struct reference *reference) {
    return reference->is_store ? "store" : "load";
}

const char *words_sharing(bool is_false) {
    return is_false ? "false" : "true";
}

const char *words_lock_kind(enum taken taken) {
    return kind_key(taken == TAKEN_MUTEX  ? KIND_MUTEX
                    : taken == TAKEN_SPIN ? KIND_SPINLOCK
                                          : KIND_RWLOCK);
}
