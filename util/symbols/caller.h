/* Names the function at a call site, looking through lock wrappers that were inlined into it. */
#pragma once

#include <elfutils/libdwfl.h>
#include <stdbool.h>
#include <stdint.h>

struct caller {
    char *function;  /* or null */
    char *file;      /* or null */
    uint32_t line;   /* or 0 */
    bool is_wrapper; /* only library code, such as std::mutex::lock, was found here */
};

/* Uses what DWARF there is. The address is in the module's ELF file. With `takes_lock`, inlined
 * functions that pass caller_name_takes_lock() are looked through too. */
void caller_init(struct caller *caller, Dwfl_Module *module, uint64_t address, bool takes_lock);
void caller_deinit(struct caller *caller);

/* The qualified name of a function or of an inlined copy, for the caller to free, or null. */
char *caller_function_name(Dwarf_Die *die);

/* A numeric attribute, or 0. */
Dwarf_Word caller_attribute(Dwarf_Die *die, unsigned name);

/* Whether a demangled name belongs to a standard library. */
bool caller_name_is_wrapper(const char *function);

/* Whether it reads like that of a function that only takes a lock, such as table_lock. */
bool caller_name_takes_lock(const char *function);
