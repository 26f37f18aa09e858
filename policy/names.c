#include "policy/names.h"

#include "util/symbols/demangle.h"
#include "util/text.h"

#include <ctype.h>
#include <string.h>
#include <sys/stat.h>

/* Steps over the brackets that the text starts with. */
static const char *skip_group(const char *text) {
    size_t depth = 0;
    do {
        depth += strchr("(<[", *text) != NULL;
        depth -= strchr(")>]", *text) != NULL;
    } while (*++text != '\0' && depth != 0);
    return text;
}

static bool is_operator(const char *text) {
    const size_t length = strlen("operator");
    return text_starts_with(text, "operator") && !isalnum((unsigned char)text[length]) &&
           text[length] != '_';
}

/* Copies the name between two "::" and returns where it ends. */
static const char *copy_component(const char *in, char **out) {
    const size_t length =
        is_operator(in) ? strlen("operator") + strspn(in + strlen("operator"), "<>=-+*/%&|^!~")
                        : strcspn(in, "(<[: ");
    *out = mempcpy(*out, in, length);
    for (in += length; *in != '\0' && strchr("(<[", *in) != NULL;)
        in = skip_group(in);
    return in;
}

char *function_key(const char *name) {
    char *key = demangle(name);
    AUTO_FREE char *plain = text_copy(key);
    char *out = key;
    for (const char *in = plain; *in != '\0';) {
        in += strspn(in, "*&: ");
        const char *start = in;
        in = copy_component(in, &out);
        if (*in == ' ' && !is_operator(start) && memchr(start, '(', (size_t)(in - start)) == NULL) {
            out = key; /* that was a return type */
            continue;
        }
        in = strstr(in, "::"); /* past qualifiers, and the number of a lambda */
        if (in == NULL)
            break;
        if (out != key && out[-1] == '}')
            out--;
        if (out != key && out[-1] != ':')
            out = mempcpy(out, "::", 2);
    }
    *out = '\0';
    return key;
}

const char *function_key_base(const char *key) {
    const char *colon = strrchr(key, ':');
    return colon != NULL ? colon + 1 : key;
}

/* Whether `whole` is `part`, or ends in the separator and `part`. */
static bool ends_in(const char *whole, const char *part, char separator) {
    const size_t whole_length = strlen(whole), part_length = strlen(part);
    if (part_length > whole_length)
        return false;
    const char *tail = whole + whole_length - part_length;
    return strcmp(tail, part) == 0 && (tail == whole || tail[-1] == separator);
}

bool function_key_matches(const char *wanted, const char *key) {
    return ends_in(key, wanted, ':');
}

/* What follows the last ./ or ../ */
static const char *certain_part(const char *path) {
    for (const char *dot; (dot = strstr(path, "./")) != NULL;)
        path = dot + strlen("./");
    return path;
}

bool source_file_matches(const char *wanted, const char *path) {
    wanted = certain_part(wanted);
    path = certain_part(path);
    return ends_in(path, wanted, '/') || ends_in(wanted, path, '/');
}

/* libapp.so.1.2 is a version of libapp.so and of libapp.so.1. */
static bool is_version_of(const char *name, const char *library) {
    return strstr(library, ".so") != NULL && text_starts_with(name, library) &&
           name[strlen(library)] == '.';
}

bool image_matches(const char *wanted, const char *path, int fd) {
    const char *name = path_base(path);
    if (wanted[0] != '/')
        return source_file_matches(wanted, path) || is_version_of(name, wanted) ||
               is_version_of(wanted, name);
    struct stat named, opened;
    return strcmp(wanted, path) == 0 ||
           (stat(wanted, &named) == 0 && fstat(fd, &opened) == 0 && named.st_dev == opened.st_dev &&
            named.st_ino == opened.st_ino);
}
