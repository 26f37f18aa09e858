#include "policy/source.h"

#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char *read_bytes(int fd, char *bytes, size_t *size) {
    struct stat status;
    if (fd < 0 || fstat(fd, &status) != 0)
        return text_format("cannot be read: %m");
    if (!S_ISREG(status.st_mode) && !S_ISCHR(status.st_mode)) /* /dev/null masks a file */
        return text_copy("is not a regular file");
    for (ssize_t got; (got = read(fd, bytes + *size, SOURCE_BYTES_MAX + 1 - *size)) != 0;) {
        if (got < 0 && errno != EINTR)
            return text_format("cannot be read: %m");
        *size += got > 0 ? (size_t)got : 0;
        if (*size > SOURCE_BYTES_MAX)
            return text_copy("is larger than the limit of 1 MiB");
    }
    return NULL;
}

/* The encoding that a byte-order mark announces, or null for UTF-8. */
static const char *wide_encoding(const char *bytes, size_t size) {
    if (size >= 4 &&
        (memcmp(bytes, "\xff\xfe\0\0", 4) == 0 || memcmp(bytes, "\0\0\xfe\xff", 4) == 0))
        return "UTF-32";
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || memcmp(bytes, "\xfe\xff", 2) == 0))
        return "UTF-16";
    return NULL;
}

/* Converts as much as is valid, and says whether that was all. */
static bool convert(struct source *source, const char *encoding, size_t *size) {
    AUTO_FREE char *wide = source->text;
    char *in = wide;
    size_t left = *size, room = 2 * *size;
    char *out = source->text = allocated(malloc(room + 1));
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter != (iconv_t)-1) {
        iconv(converter, &in, &left, &out, &room);
        iconv_close(converter);
    }
    *size = (size_t)(out - source->text);
    return left == 0;
}

/* The length of the blank that the text starts with, or 0. Besides tabs, these are the no-break and
 * zero-width spaces that come with text from a web page, and byte-order marks. */
static size_t blank_length(const char *text) {
    static const char *const blanks[] = {"\u00a0", "\u200b", "\u202f", "\u3000", "\ufeff"};
    if ((unsigned char)*text < 0x80)
        return *text == '\t' || *text == '\f' || *text == '\v';
    for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++)
        if (text_starts_with(text, blanks[i]))
            return strlen(blanks[i]);
    return 0;
}

/* Makes every blank a space and every line end a newline. Returns the number of the last line. */
static uint32_t normalize(char *text) {
    uint32_t line = 1;
    char *out = text;
    for (const char *in = text; *in != '\0';) {
        const size_t blank = blank_length(in);
        if (blank != 0) {
            in += blank;
            *out++ = ' ';
        } else if (*in == '\r' || *in == '\n') {
            const size_t returns = strspn(in, "\r");
            const bool ends_in_newline = in[returns] == '\n';
            const size_t ends = ends_in_newline ? 1 : returns;
            in += returns + ends_in_newline;
            out = (char *)memset(out, '\n', ends) + ends;
            line += (uint32_t)ends;
        } else {
            *out++ = *in++;
        }
    }
    *out = '\0';
    return line;
}

char *source_init(struct source *source, const char *path) {
    *source = (struct source){.text = allocated(malloc(SOURCE_BYTES_MAX + 1))};
    size_t size = 0;
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    char *fault = read_bytes(fd, source->text, &size);
    if (fd >= 0)
        close(fd);
    if (fault != NULL)
        return fault;

    const char *encoding = wide_encoding(source->text, size);
    const bool is_whole = encoding == NULL || convert(source, encoding, &size);
    source->text[size] = '\0';
    source->rest = source->text;
    const bool has_null = strlen(source->text) != size;
    const uint32_t last = normalize(source->text);
    if (is_whole && !has_null)
        return NULL;
    source->line = last;
    return has_null ? text_copy("holds a null byte; save the file as UTF-8")
                    : text_format("is not valid %s; save the file as UTF-8", encoding);
}

void source_deinit(struct source *source) {
    free(source->text);
    *source = (struct source){0};
}

/* If the text starts with a quotation mark, steps over it and returns the one that closes it. */
static const char *open_quote(char **text) {
    static const char *const pairs[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++) {
        if (text_starts_with(*text, pairs[i][0])) {
            *text += strlen(pairs[i][0]);
            return pairs[i][1];
        }
    }
    return NULL;
}

/* A comment starts with # or ; at the start of a word, outside quotes. */
static void cut_comment(char *line) {
    for (char *at = line; *at != '\0'; at++) {
        const bool starts_word = at == line || at[-1] == ' ';
        if (starts_word && (*at == '#' || *at == ';')) {
            *at = '\0';
            return;
        }
        const char *closing = starts_word || strchr("=:", at[-1]) != NULL ? open_quote(&at) : NULL;
        if (closing != NULL && (at = strstr(at, closing)) == NULL)
            return;
    }
}

char *source_next(struct source *source) {
    for (char *line; (line = strsep(&source->rest, "\n")) != NULL;) {
        source->line++;
        cut_comment(line);
        line = source_trim(line);
        if (*line != '\0')
            return line;
    }
    return NULL;
}

char *source_trim(char *text) {
    text += strspn(text, " ");
    for (size_t length = strlen(text); length > 0 && text[length - 1] == ' ';)
        text[--length] = '\0';
    return text;
}

char *source_unquote(char *text, bool *was_quoted) {
    text = source_trim(text);
    const char *closing = open_quote(&text);
    *was_quoted = closing != NULL;
    if (closing == NULL)
        return text;
    char *end = strstr(text, closing);
    if (end == NULL || end[strlen(closing)] != '\0')
        return NULL;
    *end = '\0';
    return source_trim(text);
}
