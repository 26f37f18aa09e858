#include "shim/support/proc_files.h"

#include "shim/support/private_descriptors.h"

#include <fcntl.h>

struct reading {
    const char *path;
    line_visitor *visit;
    void *context;
    bool was_opened;
};

static void read_lines(void *argument) {
    struct reading *reading = argument;
    const int64_t file =
        sys_call3(SYS_openat, (uint64_t)AT_FDCWD, (uint64_t)reading->path, O_RDONLY | O_CLOEXEC);
    reading->was_opened = file >= 0;
    char text[512] = {0};
    char line[64];
    size_t length = 0;
    for (bool more = file >= 0; more;) {
        const int64_t size = sys_call3(SYS_read, (uint64_t)file, (uint64_t)text, sizeof text);
        more = size > 0;
        for (int64_t i = 0; i < size && more; i++) {
            if (text[i] == '\n') {
                line[length] = '\0';
                length = 0;
                more = reading->visit(line, reading->context);
            } else if (length < sizeof line - 1) {
                line[length++] = text[i];
            }
        }
    }
    sys_close_if_open((int32_t)file);
}

bool proc_visit_lines(const char *path, line_visitor *visit, void *context) {
    struct reading reading = {.path = path, .visit = visit, .context = context};
    with_private_descriptors(read_lines, &reading);
    return reading.was_opened;
}

uint64_t proc_take_number(const char **text, uint32_t base) {
    while (**text == ' ' || **text == '\t')
        ++*text;
    for (uint64_t number = 0;; ++*text) {
        const char c = **text;
        const uint32_t digit = (uint32_t)(c >= 'a' ? c - 'a' + 10 : c <= '9' ? c - '0' : -1);
        if (digit >= base)
            return number;
        number = number * base + digit;
    }
}

struct status_search {
    const char *key;
    int64_t number;
};

static bool match_key(const char *line, void *context) {
    struct status_search *search = context;
    for (const char *key = search->key; *key != '\0'; key++, line++)
        if (*line != *key)
            return true;
    search->number = (int64_t)proc_take_number(&line, 10);
    return false;
}

int64_t proc_status_number(const char *key) {
    struct status_search search = {key, -1};
    proc_visit_lines("/proc/self/status", match_key, &search);
    return search.number;
}
