#include "daemon/state/blacklist_format.h"

#include "daemon/state/blacklist.h"
#include "policy/site.h"
#include "util/text.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#define TITLE "sled-blacklist"

enum { LEDGER_VERSION = 1, SUM_DIGITS = 16 };

static const char *const kinds[ENTRY_KIND_COUNT] = {
    [ENTRY_RULE] = "rule", [ENTRY_LOCK] = "lock", [ENTRY_OFF] = "off", [ENTRY_ON] = "on"};

static char *escape(const char *text) {
    char *escaped = allocated(calloc(text != NULL ? strlen(text) + 1 : 1, 3)), *end = escaped;
    for (; text != NULL && *text != '\0'; text++) {
        if (*text > ' ' && *text <= '~' && *text != '%')
            *end++ = *text;
        else
            end += sprintf(end, "%%%02x", (unsigned char)*text);
    }
    return escaped;
}

/* Frees the line. */
static void print_line(FILE *out, char *line) {
    fprintf(out, "%016" PRIx64 " %s\n", XXH3_64bits(line, strlen(line)), line);
    free(line);
}

char *blacklist_print(const struct sled *sled, const char *boot_id, size_t *size) {
    char *text = NULL;
    FILE *out = allocated(open_memstream(&text, size));
    size_t count = 0;
    const struct entry *entry;
    TAILQ_FOREACH (entry, &sled->entries, link)
        count++;
    print_line(out, text_format(TITLE " %d %s %zu", LEDGER_VERSION, boot_id, count));
    TAILQ_FOREACH (entry, &sled->entries, link) {
        AUTO_FREE char *program = escape(entry->program);
        AUTO_FREE char *site = escape(entry->site);
        print_line(out, text_format("%s %d %u %u %" PRIu64 " %" PRIu64 " =%s =%s",
                                    kinds[entry->kind], entry->host, entry->uid, entry->pid,
                                    entry->inode, entry->lock, program, site));
    }
    const bool failed = ferror(out) != 0;
    return allocated(fclose(out) != 0 || failed ? NULL : text);
}

struct fields {
    char *rest;
    bool sound;
};

static char *take_word(struct fields *fields) {
    static char none[] = "";
    fields->sound &= fields->rest != NULL;
    return fields->rest != NULL ? strsep(&fields->rest, " ") : none;
}

static uint64_t take_number(struct fields *fields, int base, uint64_t limit) {
    char *word = take_word(fields), *end = NULL;
    errno = 0;
    const uint64_t number = strtoull(word, &end, base);
    fields->sound &= end != word && *end == '\0' && errno == 0 && number <= limit;
    return number;
}

/* Null for an empty string. */
static char *take_text(struct fields *fields) {
    char *word = take_word(fields), *end = word;
    fields->sound &= *word == '=';
    if (*word == '\0')
        return NULL;
    for (const char *at = word + 1; *at != '\0'; at++) {
        if (*at == '%' && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2])) {
            *end++ = (char)strtoul((const char[]){at[1], at[2], '\0'}, NULL, 16);
            at += 2;
        } else {
            *end++ = *at;
        }
    }
    *end = '\0';
    return *word != '\0' ? word : NULL;
}

static bool makes_sense(const struct entry *entry) {
    if (entry->kind != ENTRY_RULE)
        return entry->program == NULL && entry->site == NULL &&
               (entry->kind == ENTRY_OFF || entry->pid != 0);
    return entry->pid == 0 && (entry->program != NULL || entry->site != NULL) &&
           (entry->program == NULL || program_pattern_fault(entry->program) == NULL) &&
           (entry->site == NULL || site_fault(entry->site) == NULL);
}

static bool parse_entry(struct entry *entry, struct fields *fields, const char *kind) {
    *entry = (struct entry){0};
    while (entry->kind < ENTRY_KIND_COUNT && strcmp(kinds[entry->kind], kind) != 0)
        entry->kind++;
    entry->host = take_number(fields, 10, 1) != 0;
    entry->uid = (uint32_t)take_number(fields, 10, UINT32_MAX);
    entry->pid = (uint32_t)take_number(fields, 10, UINT32_MAX);
    entry->inode = take_number(fields, 10, UINT64_MAX);
    entry->lock = take_number(fields, 10, UINT64_MAX);
    entry->program = take_text(fields);
    entry->site = take_text(fields);
    return fields->sound && entry->kind < ENTRY_KIND_COUNT && makes_sense(entry);
}

/* The fields after the checksum, which are sound if that is right. */
static struct fields open_line(char *line, size_t length) {
    line[length] = '\0';
    struct fields fields = {line, length > SUM_DIGITS && line[SUM_DIGITS] == ' '};
    const uint64_t sum = take_number(&fields, 16, UINT64_MAX);
    fields.sound =
        fields.sound && sum == XXH3_64bits(&line[SUM_DIGITS + 1], length - SUM_DIGITS - 1);
    return fields;
}

enum blacklist_state blacklist_parse(struct sled *sled, const char *boot_id, char *text,
                                     size_t size) {
    uint64_t promised = UINT64_MAX, found = 0;
    bool same_boot = false;
    for (char *line = text, *end; (end = memchr(line, '\n', size - (size_t)(line - text))) != NULL;
         line = end + 1) {
        struct fields fields = open_line(line, (size_t)(end - line));
        const char *kind = take_word(&fields);
        struct entry entry;
        if (line == text && fields.sound && strcmp(kind, TITLE) == 0) {
            if (take_number(&fields, 10, UINT64_MAX) > LEDGER_VERSION)
                return BLACKLIST_NEWER;
            same_boot = strcmp(take_word(&fields), boot_id) == 0;
            promised = take_number(&fields, 10, UINT64_MAX);
        } else if (parse_entry(&entry, &fields, kind)) {
            found++;
            if (entry.pid == 0 || same_boot)
                blacklist_add(sled, &entry);
        }
    }
    return found == promised ? BLACKLIST_SOUND : BLACKLIST_DAMAGED;
}
