/* What this host offers to lock elision. */
#pragma once

#include <stdio.h>

void host_describe(FILE *out);
