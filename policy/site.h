/* The three ways to name a stretch of code: SYMBOL, FILE:LINE and IMAGE+OFFSET. */
#pragma once

#include <stdint.h>

enum site_kind { SITE_SYMBOL, SITE_LINE, SITE_OFFSET };

struct site {
    enum site_kind kind;
    char *name;      /* the symbol, the file or the image */
    uint64_t number; /* the line or the offset */
};

/* Null if the text names a site, or else a phrase that says why not. */
const char *site_fault(const char *text);

/* The text must have no fault. */
void site_init(struct site *site, const char *text);
void site_deinit(struct site *site);
