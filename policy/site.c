#include "policy/site.h"

#include "policy/rules.h"
#include "util/text.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static const char decimal[] = "0123456789";
static const char hexadecimal[] = "0123456789abcdefABCDEF";

static bool consists_of(const char *text, const char *digits) {
    return text[0] != '\0' && text[strspn(text, digits)] == '\0';
}

static const char *skip_spaces(const char *text) {
    return text + strspn(text, " ");
}

/* The first colon that is not part of a C++ name. */
static const char *lone_colon(const char *text) {
    for (const char *at = text; *at != '\0'; at++) {
        if (text_starts_with(at, "::"))
            at++;
        else if (text_starts_with(at, "[abi:"))
            at += strlen("[abi");
        else if (*at == ':')
            return at;
    }
    return NULL;
}

static bool looks_like_file(const char *text) {
    static const char *const endings[] = {".c", ".cc", ".cpp", ".cxx", ".h", ".hh", ".hpp", ".so"};
    const char *dot = strrchr(text, '.');
    for (size_t i = 0; dot != NULL && i < sizeof endings / sizeof *endings; i++)
        if (strcmp(dot, endings[i]) == 0)
            return true;
    return strchr(text, '/') != NULL && strstr(text, "operator") == NULL;
}

/* Leaves `site->name` alone: the name is the first `length` bytes. */
static const char *split(const char *text, struct site *site, size_t *length) {
    const char *plus = strrchr(text, '+');
    const char *offset = plus != NULL ? skip_spaces(plus + 1) : "";
    const char *colon = lone_colon(text);
    errno = 0;
    if (strncasecmp(offset, "0x", 2) == 0 || consists_of(offset, decimal)) {
        *site = (struct site){.kind = SITE_OFFSET, .number = strtoull(offset, NULL, 16)};
        *length = (size_t)(plus - text);
        if (strncasecmp(offset, "0x", 2) != 0 || !consists_of(offset + 2, hexadecimal) ||
            errno != 0 || site->number > INT64_MAX)
            return "needs a hexadecimal offset, as in libapp.so+0x1a2b";
    } else if (colon != NULL) {
        const char *line = skip_spaces(colon + 1);
        *site = (struct site){.kind = SITE_LINE, .number = strtoull(line, NULL, 10)};
        *length = (size_t)(colon - text);
        if (!consists_of(line, decimal) || site->number == 0 || site->number > INT32_MAX)
            return "needs one line number after the colon, as in table.c:120";
    } else {
        *site = (struct site){.kind = SITE_SYMBOL};
        *length = strlen(text);
        if (isdigit((unsigned char)text[0]) || looks_like_file(text))
            return "is not a SYMBOL, FILE:LINE or IMAGE+OFFSET";
        if (strpbrk(text, "*?") != NULL && strpbrk(text, "(<") == NULL &&
            strstr(text, "operator") == NULL)
            return "has a wildcard, which only programs may have";
    }
    while (*length > 0 && text[*length - 1] == ' ')
        --*length;
    return *length == 0 ? "has no name" : NULL;
}

const char *site_fault(const char *text) {
    if (strnlen(text, RULE_TEXT_MAX + 1) > RULE_TEXT_MAX)
        return "is longer than 4096 bytes";
    struct site site;
    size_t length = 0;
    return split(text, &site, &length);
}

void site_init(struct site *site, const char *text) {
    size_t length = 0;
    split(text, site, &length);
    site->name = allocated(strndup(text, length));
}

void site_deinit(struct site *site) {
    free(site->name);
    site->name = NULL;
}
