/* The keys that a rule can have, and the words that each takes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum rule_key {
    RULE_MODE,
    RULE_SAFETY,
    RULE_BLACKLIST,
    RULE_ENGINE,
    RULE_ACQUIRE,
    RULE_TAGS,
    RULE_HTM,
    RULE_HTM_SCHEME,
    RULE_HTM_LOCK,
    RULE_KEY_COUNT,
};

/* RULE_KEY_COUNT if there is no such key. */
enum rule_key rule_key_find(const char *name);
const char *rule_key_name(enum rule_key key);

/* The others hold for whole programs only. */
bool rule_key_suits_site(enum rule_key key);

/* Returns null, or leaves the value alone and returns a phrase that says what it must be. */
const char *rule_key_parse(enum rule_key key, const char *text, uint32_t *value);
const char *rule_key_word(enum rule_key key, uint32_t value);
