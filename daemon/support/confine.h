/* Takes from a forked child all that it does not need to read files and compute. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum { CONFINED_FILE = 3 };

/* Keeps only `file`, as CONFINED_FILE. Root becomes that user. The child dies with its parent. */
bool confine(uint32_t uid, int file, pid_t parent);
