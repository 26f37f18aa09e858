/* The words that reports use for the segment's enums. Keys appear in JSON and are public. */
#pragma once

#include "shm/segment.h"

const char *kind_key(enum lock_kind kind);
const char *plan_key(enum plan plan);
const char *status_key(enum shm_status status);

/* Completes the sentence "Elision was off because ...". */
const char *status_text(enum shm_status status);

/* What a user can try when this is the commonest reason for taking the real lock. */
const char *reason_advice(enum reason reason);
