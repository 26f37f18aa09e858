#include "htm/names.h"

#include <strings.h>

enum { NAME_SIZE = 16 };

static const char scheme_names[HTM_SCHEME_COUNT][NAME_SIZE] = {
    "plain", "retry", "scm", "slr-pessimistic", "slr-optimistic", "slr-scm"};
static const char lock_names[HTM_LOCK_KIND_COUNT][NAME_SIZE] = {"ttas", "mcs", "ticket", "clh"};

const char *htm_scheme_name(enum htm_scheme scheme) {
    return scheme < HTM_SCHEME_COUNT ? scheme_names[scheme] : "unknown";
}

const char *htm_lock_name(enum htm_lock_kind kind) {
    return kind < HTM_LOCK_KIND_COUNT ? lock_names[kind] : "unknown";
}

bool htm_scheme_parse(const char *text, enum htm_scheme *scheme) {
    for (enum htm_scheme each = 0; each < HTM_SCHEME_COUNT; each++) {
        if (strcasecmp(text, scheme_names[each]) == 0) {
            *scheme = each;
            return true;
        }
    }
    return false;
}

bool htm_lock_parse(const char *text, enum htm_lock_kind *kind) {
    for (enum htm_lock_kind each = 0; each < HTM_LOCK_KIND_COUNT; each++) {
        if (strcasecmp(text, lock_names[each]) == 0) {
            *kind = each;
            return true;
        }
    }
    return false;
}
