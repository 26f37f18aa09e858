#include "util/symbols/demangle.h"

#include "util/text.h"

#include <string.h>

#define HAVE_DECL_BASENAME 1 /* or libiberty declares its own */
#include <libiberty/demangle.h>

char *demangle(const char *symbol) {
    AUTO_FREE char *name = text_copy(symbol);
    name[strcspn(name, "@")] = '\0';
    char *plain = cplus_demangle(name, DMGL_AUTO | DMGL_ANSI);
    if (plain != NULL)
        return plain;
    if (name[0] != '.')
        name[strcspn(name, ".")] = '\0';
    return text_copy(name);
}

/* The length of the word at the start of `name`. The brackets of an operator belong to its word. */
static size_t word_length(const char *name) {
    static const char keyword[] = "operator";
    if (!text_starts_with(name, keyword))
        return 1;
    const char *sign = name + strlen(keyword);
    return strlen(keyword) + strspn(sign, "<>=-");
}

char *without_template_arguments(const char *name) {
    char *brief = text_copy(name);
    char *out = brief;
    for (size_t depth = 0; *name != '\0';) {
        const size_t length = word_length(name);
        if (*name == '>' && depth != 0)
            depth--;
        if (depth == 0)
            out = mempcpy(out, name, length);
        if (*name == '<')
            depth++;
        name += length;
    }
    *out = '\0';
    return brief;
}
