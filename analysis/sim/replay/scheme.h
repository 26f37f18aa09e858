/* How reports name and describe a way of running sections. */
#pragma once

#include <stdbool.h>

struct sim_scheme {
    const char *name;
    const char *summary;
    bool headline; /* one of the few that a chart has room for */
};
