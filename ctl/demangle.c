#include "ctl/demangle.h"

#include "ctl/text.h"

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
