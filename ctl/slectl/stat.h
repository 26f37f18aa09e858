/* One report of `slectl stat`, as tables. */
#pragma once

#include "proto/sle.pb-c.h"
#include "util/symbols/symbols.h"

/* The daemon's answer, which may have come in several pages. */
struct snapshot {
    Sle__Reply **pages;
    size_t page_count;
    const Sle__Process **processes; /* by pid */
    size_t process_count;
    const Sle__Statistics *last; /* the page with the programs that have ended */
    double seconds;              /* when it was taken */
};

/* With `before`, it also shows the rate of sections since then. */
void stat_print_tables(const struct snapshot *now, const struct snapshot *before,
                       struct symbols *symbols);
