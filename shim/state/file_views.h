/* The program's shared mappings of files and segments. The same bytes may be mapped at a second
 * address, as in some ring buffers, and a load from there would miss a buffered store. So a section
 * that stores to one does not commit. */
#pragma once

#include "stm/section.h"

/* How many entries of the table have ever been used. */
extern _Atomic uint32_t file_views_used HIDDEN;

void file_views_add(uint64_t address, uint64_t size);

/* Forgets those that lie wholly in these bytes. */
void file_views_remove(uint64_t address, uint64_t size);

/* It may also be true of bytes near them, if there are many. */
bool file_views_meet(uint64_t address, uint64_t size);
