#include "policy/keys.h"

#include "htm/names.h"
#include "shm/settings.h"

#include <string.h>
#include <strings.h>

static const struct {
    const char *name;
    const char *words;
    uint32_t count; /* of values, or 0 for a switch */
} keys[RULE_KEY_COUNT] = {
    [RULE_MODE] = {"mode", MODE_WORDS, MODE_AUTO + 1},
    [RULE_SAFETY] = {"safety", SAFETY_WORDS, SAFETY_FAST + 1},
    [RULE_BLACKLIST] = {"blacklist", "yes or no", 0},
    [RULE_ENGINE] = {"engine", ENGINE_WORDS, ENGINE_COUNT},
    [RULE_ACQUIRE] = {"acquire", ACQUIRE_WORDS, ACQUIRE_EAGER + 1},
    [RULE_TAGS] = {"tags", TOGGLE_WORDS, 0},
    [RULE_HTM] = {"htm", TOGGLE_WORDS, 0},
    [RULE_HTM_SCHEME] = {"htm_scheme", HTM_SCHEME_WORDS, HTM_SCHEME_COUNT},
    [RULE_HTM_LOCK] = {"htm_lock", HTM_LOCK_WORDS, HTM_LOCK_KIND_COUNT},
};

enum rule_key rule_key_find(const char *name) {
    enum rule_key key = 0;
    while (key < RULE_KEY_COUNT && strcmp(name, keys[key].name) != 0)
        key++;
    return key;
}

const char *rule_key_name(enum rule_key key) {
    return key < RULE_KEY_COUNT ? keys[key].name : "unknown";
}

bool rule_key_suits_site(enum rule_key key) {
    return key < RULE_HTM;
}

const char *rule_key_parse(enum rule_key key, const char *text, uint32_t *value) {
    bool on = false;
    if (keys[key].count == 0 && toggle_parse(text, &on)) {
        *value = on;
        return NULL;
    }
    for (uint32_t each = 0; each < keys[key].count; each++) {
        if (strcasecmp(text, rule_key_word(key, each)) == 0) {
            *value = each;
            return NULL;
        }
    }
    return keys[key].words;
}

const char *rule_key_word(enum rule_key key, uint32_t value) {
    switch (key) {
    case RULE_MODE:
        return mode_name((enum mode)value);
    case RULE_SAFETY:
        return safety_name((enum safety)value);
    case RULE_ENGINE:
        return engine_name((enum engine)value);
    case RULE_ACQUIRE:
        return acquire_name((enum acquire)value);
    case RULE_HTM_SCHEME:
        return htm_scheme_name((enum htm_scheme)value);
    case RULE_HTM_LOCK:
        return htm_lock_name((enum htm_lock_kind)value);
    case RULE_BLACKLIST:
        return value != 0 ? "yes" : "no";
    default:
        return toggle_name(value != 0);
    }
}
