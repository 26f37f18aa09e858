/* Reads the kernel's text files. Safe in a lock call. */
#pragma once

#include "base/syscall.h"

/* Gets the start of a line, with no newline. Returns whether it wants the next. */
typedef bool line_visitor(const char *line, void *context);

/* Returns false if the file could not be opened. */
bool proc_visit_lines(const char *path, line_visitor *visit, void *context);

/* Reads the digits at `*text`, after any blanks, and moves past them. */
uint64_t proc_take_number(const char **text, uint32_t base);

/* The number after a key such as "VmSize:" in /proc/self/status, or -1. */
int64_t proc_status_number(const char *key);
