/* Names the member or element of a global variable, as in stats.hits or slots[3].count. */
#pragma once

#include <elfutils/libdwfl.h>
#include <stdint.h>

/* Returns what follows the variable's own name, for the caller to free, or null if DWARF does not
 * describe the variable. The address is in the module's ELF file. A part of `size` bytes is not
 * taken apart any further. */
char *variable_part(Dwfl_Module *module, uint64_t address, uint64_t size);
