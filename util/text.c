#include "util/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void free_pointee(void *pointer) {
    free(*(void **)pointer);
}

void *allocated(void *memory) {
    if (memory == NULL) {
        fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
        exit(EXIT_FAILED);
    }
    return memory;
}

char *text_copy(const char *text) {
    return allocated(strdup(text));
}

char *text_copy_or_null(const char *text) {
    return text != NULL ? text_copy(text) : NULL;
}

__attribute__((format(printf, 1, 0))) static char *format_list(const char *format, va_list list) {
    char *text = NULL;
    return allocated(vasprintf(&text, format, list) < 0 ? NULL : text);
}

char *text_format(const char *format, ...) {
    va_list list;
    va_start(list, format);
    char *text = format_list(format, list);
    va_end(list);
    return text;
}

static bool is_printable(uint32_t code) {
    const bool control = code < 0x20 || (code >= 0x7f && code < 0xa0);
    const bool surrogate = code >= 0xd800 && code <= 0xdfff;
    const bool breaks_or_reorders =
        (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    /* D-Bus and the journal refuse these. */
    const bool noncharacter = (code >= 0xfdd0 && code <= 0xfdef) || (code & 0xfffe) == 0xfffe;
    return !control && !surrogate && !noncharacter && !breaks_or_reorders && code <= 0x10ffff;
}

/* The length of the printable UTF-8 character that the bytes start with, or 0. */
static size_t printable_length(const uint8_t *bytes) {
    static const uint32_t smallest[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    if (bytes[0] < 0x80)
        return is_printable(bytes[0]) ? 1 : 0;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    const size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    return code >= smallest[length] && is_printable(code) ? length : 0;
}

char *text_printable(const char *text) {
    enum { ESCAPE_LENGTH = sizeof "\\xNN" - 1 };
    char *result = allocated(malloc(strlen(text) * ESCAPE_LENGTH + 1));
    char *out = result;
    for (const uint8_t *in = (const uint8_t *)text; *in != '\0';) {
        const size_t length = printable_length(in);
        if (length == 0)
            out += snprintf(out, ESCAPE_LENGTH + 1, "\\x%02x", *in++);
        else
            out = mempcpy(out, in, length);
        in += length;
    }
    *out = '\0';
    return result;
}

bool text_starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

const char *path_base(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

void complain(const char *format, ...) {
    va_list list;
    va_start(list, format);
    char *raw = format_list(format, list);
    va_end(list);
    char *line = text_printable(raw);
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, line);
    free(line);
    free(raw);
}
