/* A rule gives one setting a value for the host, for some programs or for a site. */
#pragma once

#include "policy/keys.h"
#include "shm/orders.h"

#include <stdbool.h>
#include <stddef.h>

enum { RULES_MAX = 10000, RULE_TEXT_MAX = 4096 };

struct rule {
    char *program; /* a path, a file name or a glob of either; null for every program */
    char *site;    /* see policy/site.h; null for the whole program */
    enum rule_key key;
    uint32_t value; /* the key's enum, or 1 for yes and 0 for no */
    char *file;     /* where it was written, or null */
    uint32_t line;
    char *target; /* where `program` led when the rule was read, if it is a link; or null */
};

/* All zeros is an empty list. A rule that names a program beats one that does not, and among equals
 * the later one wins. */
struct rules {
    struct rule *items;
    size_t count;
    size_t capacity;
};

/* Copies the rule and its strings. */
void rules_add(struct rules *rules, const struct rule *rule);
/* Adds an entry of `slectl blacklist`. Either string may be null. */
void rules_add_blacklisting(struct rules *rules, const char *program, const char *site);
void rules_deinit(struct rules *rules);

/* Whether a rule with the same program, site and key comes later, so that this one never counts. */
bool rules_is_replaced(const struct rules *rules, size_t index);

/* What the rules say about a program as a whole (`site` is null), or about one site in it. */
struct shm_verdict rules_verdict(const struct rules *rules, const char *program, const char *site);
struct shm_hardware rules_hardware(const struct rules *rules, const char *program);

bool rule_holds_for(const struct rule *rule, const char *program);

/* The rule that counts for each key, among those that were offered in the order of their list. */
struct winners {
    const struct rule *rules[RULE_KEY_COUNT];
};

void winners_offer(struct winners *winners, const struct rule *rule);
struct shm_verdict winners_verdict(const struct winners *winners);

const char *rule_value_name(const struct rule *rule);

/* Null if the text can stand for programs, or else a phrase that says why not. */
const char *program_pattern_fault(const char *pattern);
/* `program` is the path of an executable with its links resolved. A null pattern matches all. */
bool program_matches(const char *pattern, const char *program);
