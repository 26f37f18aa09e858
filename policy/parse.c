/* inih splits keys from values. Section headers are kept from it, because it cuts their names at 49
 * bytes and at the first ], and a path, a glob or a C++ name can exceed either. */
#include "policy/parse.h"

#include "policy/site.h"
#include "util/text.h"

#include <ctype.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>

/* Quotes no more of a user's text than fits in a message. */
#define SHOWN "'%.80s'"

struct parser;

/* Returns null or the cause of a fault. */
typedef char *setter(struct parser *parser, const char *key, char *value);

struct parser {
    struct policy *policy;
    struct source *source;
    setter *set;       /* for the keys of this section */
    struct rule scope; /* the section's program and site, and the file */
    size_t first_rule; /* of the section */
    bool was_quoted;   /* the current value */
    bool is_pending;   /* inih was given a line and has not come back with it */
    char *fault;
};

/* Whether a bare value seems to be a list, which would match nothing if taken as one name. */
static bool looks_like_list(const char *text, bool is_program) {
    int depth = 0;
    for (const char *at = text; *at != '\0'; at++) {
        depth += (strchr("(<[", *at) != NULL) - (strchr(")>]", *at) != NULL);
        if (depth == 0 && (*at == ',' || *at == ';'))
            return true;
    }
    if (is_program)
        return strstr(text, text[0] == '/' ? " /" : " ") != NULL;
    return strchr(text, ' ') != NULL && strpbrk(text, "(<:+") == NULL;
}

static char *check_name(const struct parser *parser, const char *text, bool is_program) {
    const char *fault = is_program ? program_pattern_fault(text) : site_fault(text);
    if (fault == NULL && !parser->was_quoted && looks_like_list(text, is_program))
        fault = "looks like a list; give one on each line, or put a single name in quotes";
    if (fault == NULL)
        return NULL;
    return text_format("the %s " SHOWN " %s", is_program ? "program" : "site", text, fault);
}

static void rule_set_program(struct rule *rule, const char *program) {
    rule->program = text_copy(program);
    rule->target = program[0] == '/' ? realpath(program, NULL) : NULL;
}

static void clear_scope(struct parser *parser) {
    free(parser->scope.program);
    free(parser->scope.target);
    free(parser->scope.site);
    parser->scope = (struct rule){.file = parser->scope.file};
}

static char *narrow_scope(struct parser *parser, const char *name, bool is_program) {
    char *fault = check_name(parser, name, is_program);
    if (fault == NULL && is_program)
        rule_set_program(&parser->scope, name);
    else if (fault == NULL)
        parser->scope.site = text_copy(name);
    return fault;
}

static char *add_rule(struct parser *parser, enum rule_key key, uint32_t value) {
    if (parser->policy->rules.count >= RULES_MAX)
        return text_format("the policy has more than the limit of %d settings", RULES_MAX);
    parser->scope.key = key;
    parser->scope.value = value;
    parser->scope.line = parser->source->line;
    rules_add(&parser->policy->rules, &parser->scope);
    return NULL;
}

static bool is_one_of(const char *word, const char *const *words) {
    for (; *words != NULL; words++)
        if (strcasecmp(word, *words) == 0)
            return true;
    return false;
}

#define IS_ONE_OF(word, ...) is_one_of(word, (const char *const[]){__VA_ARGS__, NULL})

static enum tunable_key find_tunable(const char *name) {
    enum tunable_key key = 0;
    while (key < TUNABLE_KEY_COUNT && strcmp(name, tunable_name(key)) != 0)
        key++;
    return key;
}

static char *refuse_key(const struct parser *parser, const char *name) {
    if (find_tunable(name) != TUNABLE_KEY_COUNT)
        return text_format("%s belongs in the [daemon] section", name);
    const bool is_site = parser->scope.site != NULL;
    return text_format("unknown key " SHOWN "; this section takes %smode, safety, blacklist, "
                       "engine, acquire%s",
                       name, is_site ? "program, " : "",
                       is_site ? " and tags" : ", tags, htm, htm_scheme and htm_lock");
}

static char *set_rule(struct parser *parser, const char *name, char *text) {
    const enum rule_key key = rule_key_find(name);
    if (key == RULE_KEY_COUNT)
        return refuse_key(parser, name);
    if (parser->scope.site != NULL && !rule_key_suits_site(key))
        return text_format("%s belongs in [default] or [program NAME]", name);
    uint32_t value = 0;
    const char *expected = rule_key_parse(key, text, &value);
    if (expected == NULL)
        return add_rule(parser, key, value);
    return text_format("%s must be %s, not " SHOWN "%s", name, expected, text,
                       key == RULE_BLACKLIST ? "; name programs and sites in a [blacklist] section"
                                             : "");
}

static char *set_in_default(struct parser *parser, const char *key, char *value) {
    if (strcmp(key, "version") != 0)
        return set_rule(parser, key, value);
    if (strcmp(value, "1") == 0)
        return NULL;
    return text_format("version is " SHOWN ", but this release reads only version %d", value,
                       POLICY_VERSION);
}

static char *set_in_site(struct parser *parser, const char *key, char *value) {
    if (strcmp(key, "program") != 0)
        return set_rule(parser, key, value);
    if (parser->scope.program != NULL)
        return text_copy("this section already names a program; repeat the section for another");
    char *fault = narrow_scope(parser, value, true);
    struct rules *rules = &parser->policy->rules;
    for (size_t i = parser->first_rule; fault == NULL && i < rules->count; i++)
        rule_set_program(&rules->items[i], value);
    return fault;
}

static char *set_in_blacklist(struct parser *parser, const char *key, char *value) {
    if (!IS_ONE_OF(key, "program", "site"))
        return text_format("unknown key " SHOWN "; [blacklist] takes program and site", key);
    clear_scope(parser);
    char *fault = narrow_scope(parser, value, strcmp(key, "program") == 0);
    return fault != NULL ? fault : add_rule(parser, RULE_BLACKLIST, 1);
}

static char *set_in_daemon(struct parser *parser, const char *name, char *value) {
    const enum tunable_key key = find_tunable(name);
    const enum rule_key misplaced = rule_key_find(name);
    if (misplaced != RULE_KEY_COUNT)
        return text_format("%s belongs in [default]%s", name,
                           rule_key_suits_site(misplaced) ? ", [program NAME] or [site SITE]"
                                                          : " or [program NAME]");
    if (key == TUNABLE_KEY_COUNT)
        return text_format("unknown key " SHOWN " in [daemon]; see sled.conf(5)", name);
    struct tunable *tunable = &parser->policy->tunables[key];
    const char *expected = tunable_set(tunable, key, value);
    if (expected != NULL)
        return text_format("%s must be %s, not " SHOWN, name, expected, value);
    tunable->file = text_copy(parser->scope.file);
    tunable->line = parser->source->line;
    return NULL;
}

static char *unquote(struct parser *parser, char **text) {
    char *inner = source_unquote(*text, &parser->was_quoted);
    if (inner == NULL)
        return text_format("the quotes in " SHOWN " do not enclose it", source_trim(*text));
    *text = inner;
    return NULL;
}

static char *open_section(struct parser *parser, char *header) {
    const size_t length = strlen(header);
    if (header[length - 1] != ']')
        return text_format("the section header " SHOWN " does not end in ]", header);
    header[length - 1] = '\0';
    char *name = source_trim(header + 1);
    const char *kind = strsep(&name, " :=");
    clear_scope(parser);
    parser->first_rule = parser->policy->rules.count;

    if (IS_ONE_OF(kind, "program", "site")) {
        const bool is_program = strcasecmp(kind, "program") == 0;
        if (name == NULL)
            return text_copy(is_program ? "name the program in the header: [program NAME]"
                                        : "name the site in the header: [site SITE]");
        parser->set = is_program ? set_rule : set_in_site;
        name += strspn(name, " :=");
        char *fault = unquote(parser, &name);
        return fault != NULL ? fault : narrow_scope(parser, name, is_program);
    }
    if (IS_ONE_OF(kind, "default", "defaults", "global", "host"))
        parser->set = set_in_default;
    else if (IS_ONE_OF(kind, "blacklist"))
        parser->set = set_in_blacklist;
    else if (IS_ONE_OF(kind, "daemon", "sled"))
        parser->set = set_in_daemon;
    else
        return text_format("unknown section " SHOWN "; the sections are [default], [program NAME], "
                           "[site SITE], [blacklist] and [daemon]",
                           kind);
    return name != NULL ? text_format("[%s] takes no name", kind) : NULL;
}

static int take_pair(void *context, const char *section, const char *name, const char *text) {
    (void)section;
    struct parser *parser = context;
    parser->is_pending = false;
    AUTO_FREE char *key = text_copy(name);
    for (char *at = key; *at != '\0'; at++)
        *at = (char)(*at == '-' || *at == ' ' ? '_' : tolower((unsigned char)*at));
    AUTO_FREE char *copy = text_copy(text);
    char *value = copy;
    parser->fault = unquote(parser, &value);
    if (parser->fault == NULL && strlen(value) > RULE_TEXT_MAX)
        parser->fault = text_format("the value is longer than %d bytes", RULE_TEXT_MAX);
    if (parser->fault == NULL)
        parser->fault = parser->set(parser, key, value);
    return 1;
}

static bool is_plain_text(const char *line) {
    AUTO_FREE char *printable = text_printable(line);
    return strcmp(printable, line) == 0;
}

/* inih's reader. Lines come without indentation, so none is taken to continue the one before. */
static char *give_line(char *buffer, int size, void *context) {
    struct parser *parser = context;
    if (parser->is_pending)
        parser->fault = text_copy("expected KEY = VALUE or a [section]");
    for (char *line; parser->fault == NULL && (line = source_next(parser->source)) != NULL;) {
        const size_t length = strlen(line);
        if (!is_plain_text(line)) {
            parser->fault =
                text_format(SHOWN " is not plain UTF-8 text; save the file as UTF-8", line);
        } else if (line[0] == '[') {
            parser->fault = open_section(parser, line);
        } else if (length + 1 >= (size_t)size) {
            parser->fault = text_format("the line is longer than %d bytes", size - 2);
        } else {
            parser->is_pending = true;
            return memcpy(buffer, line, length + 1);
        }
    }
    return NULL;
}

char *parse_source(struct policy *policy, struct source *source, char *path) {
#ifdef HAVE_INI_OPTIONS /* Debian's inih has these; elsewhere they are fixed when it is built */
    ini_use_stack = false;
    ini_max_line = ini_initial_alloc = (int)strlen(source->text) + 3;
    ini_allow_inline_comments = false;
#endif
    struct parser parser = {
        .policy = policy, .source = source, .set = set_in_default, .scope.file = path};
    if (ini_parse_stream(give_line, &parser, take_pair, &parser) < 0 && parser.fault == NULL)
        parser.fault = text_copy("out of memory");
    clear_scope(&parser);
    return parser.fault;
}
