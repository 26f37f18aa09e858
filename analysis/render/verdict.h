/* The plain words with which a report opens. */
#pragma once

#include "analysis/model/gain.h"

enum { VERDICT_SENTENCES = 10 };

struct verdict {
    struct gain gain;
    const char *sentences[VERDICT_SENTENCES]; /* the answer first; they belong to the findings */
    uint32_t count;
};

struct verdict verdict_of(struct findings *findings);

/* One line on what was recorded. */
const char *verdict_subject(struct findings *findings);
