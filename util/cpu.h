/* The processors that this process may run on. */
#pragma once

/* The caller frees it. */
char *cpu_name(void);

long cpu_count(void);
