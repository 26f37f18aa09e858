/* The words by which users choose a scheme and a lock. */
#pragma once

#include "htm/lock.h"
#include "htm/scheme.h"

#define HTM_SCHEME_WORDS "plain, retry, scm, slr-pessimistic, slr-optimistic or slr-scm"
#define HTM_LOCK_WORDS "ttas, mcs, ticket or clh"

const char *htm_scheme_name(enum htm_scheme scheme);
const char *htm_lock_name(enum htm_lock_kind kind);

/* Both ignore letter case, and leave the result alone when they return false. */
bool htm_scheme_parse(const char *text, enum htm_scheme *scheme);
bool htm_lock_parse(const char *text, enum htm_lock_kind *kind);
