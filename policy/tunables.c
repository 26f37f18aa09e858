#include "policy/tunables.h"

#include "shm/settings.h"
#include "util/text.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Fills in `number`, and `text` if that is to differ from the argument. Returns null or a fault. */
typedef const char *parser(struct tunable *result, const char *text);

/* Returns what follows the digits, or null. */
static const char *read_number(const char *text, uint64_t *number) {
    if (!isdigit((unsigned char)text[0]))
        return NULL;
    char *end = NULL;
    errno = 0;
    *number = strtoull(text, &end, 10);
    return errno == 0 ? end : NULL;
}

static bool read_up_to(const char *text, uint64_t most, uint64_t *number) {
    const char *end = read_number(text, number);
    return end != NULL && *end == '\0' && *number != 0 && *number <= most;
}

static const char *parse_TEXT(struct tunable *result, const char *text) {
    result->text = text_copy(text);
    return NULL;
}

static const char *parse_COUNT(struct tunable *result, const char *text) {
    return read_up_to(text, 1000000000, &result->number) ? NULL
                                                         : "a whole number from 1 to 1000000000";
}

static const char *parse_SIZE(struct tunable *result, const char *text) {
    static const char fault[] = "a whole number of bytes, or of K, M, G or T, such as 256M";
    static const char units[] = "KMGT";
    const char *rest = read_number(text, &result->number);
    if (rest == NULL)
        return fault;
    rest += strspn(rest, " ");
    const char *unit = *rest != '\0' ? strchr(units, toupper((unsigned char)*rest)) : NULL;
    const unsigned shift = unit != NULL ? 10 * (unsigned)(unit - units + 1) : 0;
    if (unit != NULL)
        rest += strcasecmp(rest + 1, "iB") == 0 ? 2 : 1;
    if ((*rest != '\0' && strcasecmp(rest, "B") != 0) ||
        result->number > (uint64_t)INT64_MAX >> shift)
        return fault;
    result->number <<= shift;
    result->text = unit != NULL ? text_format("%" PRIu64 "%c", result->number >> shift, *unit)
                                : text_format("%" PRIu64, result->number);
    return NULL;
}

static bool is_numeric_host(const char *host) {
    struct in6_addr address;
    const size_t length = strlen(host);
    if (host[0] != '[' || host[length - 1] != ']')
        return inet_pton(AF_INET, host, &address) == 1;
    AUTO_FREE char *inner = allocated(strndup(host + 1, length - 2));
    return inet_pton(AF_INET6, inner, &address) == 1;
}

static const char *parse_LISTENER(struct tunable *result, const char *text) {
    if (!switch_is_on(text)) {
        result->text = text_copy("off");
        return NULL;
    }
    const char *colon = strrchr(text, ':');
    AUTO_FREE char *host = allocated(strndup(text, colon != NULL ? (size_t)(colon - text) : 0));
    const bool is_local = host[0] == '\0' || strcasecmp(host, "localhost") == 0;
    if (!read_up_to(colon != NULL ? colon + 1 : text, UINT16_MAX, &result->number) ||
        (!is_local && !is_numeric_host(host)))
        return "off, a port, or a numeric address and a port, such as 127.0.0.1:9464";
    result->text = text_format("%s:%" PRIu64, is_local ? "127.0.0.1" : host, result->number);
    return NULL;
}

static const struct {
    const char *name;
    parser *parse;
    const char *initial;
} table[TUNABLE_KEY_COUNT] = {
#define TUNABLE_ROW(name, key, type, initial) {key, parse_##type, initial},
    TUNABLE_LIST(TUNABLE_ROW)
#undef TUNABLE_ROW
};

const char *tunable_name(enum tunable_key key) {
    return table[key].name;
}

void tunable_init(struct tunable *tunable, enum tunable_key key) {
    *tunable = (struct tunable){0};
    tunable_set(tunable, key, table[key].initial);
}

void tunable_deinit(struct tunable *tunable) {
    free(tunable->text);
    free(tunable->file);
    *tunable = (struct tunable){0};
}

const char *tunable_set(struct tunable *tunable, enum tunable_key key, const char *text) {
    struct tunable result = {0};
    const char *fault = table[key].parse(&result, text);
    if (fault != NULL)
        return fault;
    if (result.text == NULL)
        result.text = text_format("%" PRIu64, result.number);
    tunable_deinit(tunable);
    *tunable = result;
    return NULL;
}
