#include "analysis/read/reader.h"

#include "analysis/read/records.h"
#include "util/text.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum outcome { READ_RECORD, READ_END, READ_CUT, READ_DAMAGED, READ_NEWER };

struct reader {
    FILE *file;
    uint8_t *buffer;
    uint64_t position; /* of the end of the last good record */
    uint64_t next;     /* of the end of the one in hand */
    uint64_t headers, ends;
    uint32_t version;
    struct records records;
};

static enum outcome read_record(struct reader *reader, Sle__Profile__Record **record) {
    int byte = getc(reader->file);
    if (byte != PROFILE_RECORD_TAG)
        return byte == EOF ? READ_END : READ_DAMAGED;
    uint64_t length = 0, digits = 0;
    do {
        byte = getc(reader->file);
        if (byte == EOF)
            return READ_CUT;
        length |= (uint64_t)(byte & 0x7f) << 7 * digits++;
    } while ((byte & 0x80) != 0 && digits < 5);
    if ((byte & 0x80) != 0 || length > PROFILE_RECORD_LIMIT)
        return READ_DAMAGED;
    if (fread(reader->buffer, 1, length, reader->file) != length)
        return READ_CUT;
    reader->next = reader->position + 1 + digits + length;
    *record = sle__profile__record__unpack(NULL, length, reader->buffer);
    return *record != NULL ? READ_RECORD : READ_DAMAGED;
}

static enum outcome take_header(struct reader *reader, const Sle__Profile__Header *header) {
    if (header->magic.len != strlen(PROFILE_MAGIC) ||
        memcmp(header->magic.data, PROFILE_MAGIC, header->magic.len) != 0)
        return READ_DAMAGED;
    reader->version = header->version;
    if (header->version > PROFILE_VERSION)
        return READ_NEWER;
    struct profile *profile = reader->records.profile;
    if (reader->headers++ == 0) {
        profile->host = records_text(header->host);
        profile->cpu = records_text(header->cpu);
        profile->cpus = header->cpus;
        const double transfer = header->transfer_ns;
        profile->transfer_ns = isfinite(transfer) && transfer > 0 ? transfer : 0;
    }
    return READ_RECORD;
}

static enum outcome take_record(struct reader *reader, const Sle__Profile__Record *record) {
    if (record->body_case == SLE__PROFILE__RECORD__BODY_HEADER)
        return take_header(reader, record->header);
    if (reader->headers == 0)
        return READ_DAMAGED;
    if (record->body_case != SLE__PROFILE__RECORD__BODY_END)
        return records_add(&reader->records, record) ? READ_RECORD : READ_DAMAGED;
    reader->ends++;
    reader->records.profile->missed_processes += record->end->missed_processes;
    if (record->end->signal != 0)
        reader->records.profile->signal = record->end->signal;
    return READ_RECORD;
}

static enum outcome read_all(struct reader *reader) {
    for (;;) {
        Sle__Profile__Record *record = NULL;
        enum outcome outcome = read_record(reader, &record);
        if (record != NULL) {
            outcome = take_record(reader, record);
            sle__profile__record__free_unpacked(record, NULL);
        }
        if (outcome != READ_RECORD)
            return outcome;
        reader->position = reader->next;
    }
}

/* Returns whether the profile can be used. `error` is errno if the file failed, else 0. */
static bool explain(const struct reader *reader, enum outcome outcome, int error) {
    struct profile *profile = reader->records.profile;
    if (outcome == READ_NEWER || reader->headers == 0) {
        profile_deinit(profile);
        if (error != 0)
            snprintf(profile->error, PROFILE_MESSAGE, "cannot be read: %s", strerror(error));
        else if (outcome == READ_NEWER)
            snprintf(profile->error, PROFILE_MESSAGE,
                     "is a profile of version %" PRIu32
                     ", and this release reads version %d; use a newer sle",
                     reader->version, PROFILE_VERSION);
        else
            snprintf(profile->error, PROFILE_MESSAGE,
                     "is %snot a profile; record one with 'sle-exec --profile FILE PROGRAM'",
                     outcome == READ_END ? "empty, and so " : "");
        return false;
    }
    if (outcome != READ_END || error != 0 || reader->ends < reader->headers)
        snprintf(profile->warning, PROFILE_MESSAGE,
                 "%s after %" PRIu64 " bytes; the figures cover only the run up to there",
                 error != 0                ? "could not be read"
                 : outcome == READ_DAMAGED ? "is damaged"
                                           : "was cut short (truncated)",
                 reader->position);
    return true;
}

bool profile_read(struct profile *profile, FILE *file) {
    *profile = (struct profile){0};
    AUTO_FREE uint8_t *buffer = allocated(malloc(PROFILE_RECORD_LIMIT));
    struct reader reader = {.file = file, .buffer = buffer, .records.profile = profile};
    const enum outcome outcome = read_all(&reader);
    const int error = ferror(file) ? errno : 0;
    records_deinit(&reader.records);
    return explain(&reader, outcome, error);
}

bool profile_load(struct profile *profile, const char *path) {
    if (strcmp(path, "-") == 0)
        return profile_read(profile, stdin);
    FILE *file = fopen(path, "rbe");
    if (file == NULL) {
        *profile = (struct profile){0};
        snprintf(profile->error, PROFILE_MESSAGE, "cannot be opened: %s", strerror(errno));
        return false;
    }
    const bool is_read = profile_read(profile, file);
    fclose(file);
    return is_read;
}
