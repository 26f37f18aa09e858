#include "shm/ring.h"

#include <stddef.h>

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool tracing_parse(const char *text, uint32_t *share) {
    *share = TRACING_DEFAULT;
    if (text == NULL || *text == '\0')
        return true;
    if (!is_digit(*text))
        return false;
    uint32_t value = 0;
    for (; is_digit(*text) && value <= TRACING_ALL; text++)
        value = value * 10 + 100 * (uint32_t)(*text - '0');
    if (*text == '.')
        for (uint32_t unit = 10; is_digit(*++text) && unit != 0; unit /= 10)
            value += unit * (uint32_t)(*text - '0');
    if (*text != '\0' || value > TRACING_ALL)
        return false;
    *share = value;
    return true;
}
