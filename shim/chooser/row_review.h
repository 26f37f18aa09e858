/* Makes the chooser look again at locks that may no longer be elided. */
#pragma once

#include "base/syscall.h"

/* sle_never_elide(). */
void rows_exclude(uint64_t lock);

typedef bool row_filter(uint32_t row);

/* Has the chooser ask again about the locks that match. The second also waits for the sections
 * that are inside them. One of those may be waiting for the caller,
 * so it gives up after a second. */
void rows_review(row_filter *matches);
void rows_review_and_wait(row_filter *matches);
