/* Adds the records of a file to a profile. */
#pragma once

#include "analysis/read/profile.h"
#include "proto/profile_format.h"
#include "util/index.h"

/* Zeroed at first, apart from `profile`. */
struct records {
    struct profile *profile;
    struct index processes, threads, locks, paths, timings;
};

/* Takes any record but a Header or an End. Returns false if it makes no sense. */
bool records_add(struct records *records, const Sle__Profile__Record *record);
void records_deinit(struct records *records);

/* A name from the file, up to its first zero byte or PATH_MAX. The caller frees it. */
char *records_text(ProtobufCBinaryData bytes);
