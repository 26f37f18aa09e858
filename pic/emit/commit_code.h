/* Straight-line code that validates and commits one section, with its addresses and values as
 * immediates, after Olszewski, Cutler and Steffan, "JudoSTM". It is written before the lock is
 * taken, so that the lock is held only while it runs. */
#pragma once

#include "base/arena.h"
#include "stm/section.h"

/* All zeros until it is first used. It belongs to one thread at a time. */
struct commit_code {
    struct code_memory memory;
    bool (*is_valid)(void); /* false may also mean a change that does not matter */
    void (*apply)(void);
};

/* Returns false if there is no memory, or the section is too large or has an unusual store. */
bool commit_code_write(struct commit_code *code, const struct section *section);
