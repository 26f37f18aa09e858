#include "policy/rules.h"

#include "util/text.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

static struct rule *append(struct rules *rules, const char *program, const char *site) {
    if (rules->count == rules->capacity) {
        rules->capacity = 2 * rules->capacity + 8;
        rules->items = allocated(reallocarray(rules->items, rules->capacity, sizeof(struct rule)));
    }
    struct rule *rule = &rules->items[rules->count++];
    *rule = (struct rule){.program = text_copy_or_null(program), .site = text_copy_or_null(site)};
    return rule;
}

void rules_add(struct rules *rules, const struct rule *rule) {
    struct rule *copy = append(rules, rule->program, rule->site);
    copy->key = rule->key;
    copy->value = rule->value;
    copy->file = text_copy_or_null(rule->file);
    copy->line = rule->line;
    copy->target = text_copy_or_null(rule->target);
}

void rules_add_blacklisting(struct rules *rules, const char *program, const char *site) {
    struct rule *rule = append(rules, program, site);
    rule->key = RULE_BLACKLIST;
    rule->value = 1;
}

void rules_deinit(struct rules *rules) {
    for (size_t i = 0; i < rules->count; i++) {
        free(rules->items[i].program);
        free(rules->items[i].site);
        free(rules->items[i].file);
        free(rules->items[i].target);
    }
    free(rules->items);
    *rules = (struct rules){0};
}

static bool same(const char *a, const char *b) {
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

bool rules_is_replaced(const struct rules *rules, size_t index) {
    const struct rule *rule = &rules->items[index];
    for (const struct rule *later = rule + 1; later < rules->items + rules->count; later++)
        if (later->key == rule->key && same(later->program, rule->program) &&
            same(later->site, rule->site))
            return true;
    return false;
}

bool rule_holds_for(const struct rule *rule, const char *program) {
    return program_matches(rule->program, program) ||
           (rule->target != NULL && program_matches(rule->target, program));
}

void winners_offer(struct winners *winners, const struct rule *rule) {
    const struct rule **winner = &winners->rules[rule->key];
    if (*winner == NULL || (*winner)->program == NULL || rule->program != NULL)
        *winner = rule;
}

/* As the orders hold it. */
static uint8_t field(const struct winners *winners, enum rule_key key) {
    return (uint8_t)(winners->rules[key] != NULL ? 1 + winners->rules[key]->value : 0);
}

struct shm_verdict winners_verdict(const struct winners *winners) {
    return (struct shm_verdict){
        .blacklisted = field(winners, RULE_BLACKLIST) > 1,
        .mode = field(winners, RULE_MODE),
        .safety = field(winners, RULE_SAFETY),
        .engine = field(winners, RULE_ENGINE) & 7U,
        .acquire = field(winners, RULE_ACQUIRE) & 3U,
        .tags = field(winners, RULE_TAGS) & 3U,
    };
}

static struct winners winners_of(const struct rules *rules, const char *program, const char *site) {
    struct winners winners = {0};
    for (size_t i = 0; i < rules->count; i++)
        if (same(rules->items[i].site, site) && rule_holds_for(&rules->items[i], program))
            winners_offer(&winners, &rules->items[i]);
    return winners;
}

struct shm_verdict rules_verdict(const struct rules *rules, const char *program, const char *site) {
    const struct winners winners = winners_of(rules, program, site);
    return winners_verdict(&winners);
}

struct shm_hardware rules_hardware(const struct rules *rules, const char *program) {
    const struct winners winners = winners_of(rules, program, NULL);
    return (struct shm_hardware){.tried = field(&winners, RULE_HTM),
                                 .scheme = field(&winners, RULE_HTM_SCHEME),
                                 .lock = field(&winners, RULE_HTM_LOCK)};
}

const char *rule_value_name(const struct rule *rule) {
    return rule_key_word(rule->key, rule->value);
}

const char *program_pattern_fault(const char *pattern) {
    const size_t length = strnlen(pattern, RULE_TEXT_MAX + 1);
    if (length == 0)
        return "is empty";
    if (length > RULE_TEXT_MAX)
        return "is longer than 4096 bytes";
    if (pattern[length - 1] == '/')
        return "is a folder; add * for every program in it";
    if (strchr(pattern, '/') != NULL && pattern[0] != '/' && pattern[0] != '*')
        return "is a relative path; give the whole path, or only the file's name";
    return NULL;
}

bool program_matches(const char *pattern, const char *program) {
    static const char mark[] = " (deleted)"; /* the kernel's, once an upgrade replaces the file */
    if (pattern == NULL)
        return true;
    const char *name = strchr(pattern, '/') != NULL ? program : path_base(program);
    size_t length = strlen(name);
    if (length >= strlen(mark) && strcmp(name + length - strlen(mark), mark) == 0)
        length -= strlen(mark);
    if (strncmp(pattern, name, length) == 0 && pattern[length] == '\0')
        return true;
    if (strpbrk(pattern, "*?[") == NULL)
        return false;
    AUTO_FREE char *subject = allocated(strndup(name, length));
    return fnmatch(pattern, subject, 0) == 0;
}
