/* Text that is built without stdio, and cut short rather than overflow. */
#pragma once

#include "shm/segment.h"

struct text {
    size_t length;
    char chars[SHM_PATH + 64];
};

static inline void add_text(struct text *text, const char *more) {
    for (; *more != '\0' && text->length + 1 < sizeof text->chars; more++)
        text->chars[text->length++] = *more;
    text->chars[text->length] = '\0';
}

static inline void add_number(struct text *text, uint64_t number, uint64_t base) {
    char digits[24] = {0};
    size_t first = sizeof digits - 1;
    do {
        digits[--first] = "0123456789abcdef"[number % base];
        number /= base;
    } while (number != 0);
    add_text(text, &digits[first]);
}
