/* Puts the shim into the state of the present run, by its own functions where it has them. */
#pragma once

#include "tests/fastpath/run.h"

/* The calls that a thread has left until it does housekeeping. */
enum { BATCH = 1000 };

void setup_begin(void);
void setup_end(void);

void setup_make_row(enum plan plan);

/* Charges the thread for the calls that it made through the cache, and empties that. */
void setup_empty_cache(void);

/* The other thread joins the lock's members, and writes a word of its slot. */
void setup_other_enters(uint32_t index, uint64_t word);
