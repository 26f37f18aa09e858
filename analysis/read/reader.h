/* Reads a profile file (proto/profile.proto), a record at a time. */
#pragma once

#include "analysis/read/profile.h"

/* These return false, with only `error` set, for what is no profile or is of a newer version. One
 * that is cut short or damaged is read as far as it goes. The path "-" is standard input. */
bool profile_load(struct profile *profile, const char *path);
bool profile_read(struct profile *profile, FILE *file);
