/* Gives a lock's record names from the ELF files on this host.
 * Nothing is fetched from elsewhere. */
#pragma once

#include "shm/summary.h"
#include "util/symbols/caller.h"

/* Each string is printable, or null if it is not known. */
struct lock_names {
    char *object;
    char *function; /* the image's name and an offset where there are no symbols */
    char *file;
    uint32_t line;
    char *site; /* the image's path and the offset of the call's return address */
};

/* Keeps images open and remembers names, since many processes share them. */
struct symbols;

struct symbols *symbols_new(void);
void symbols_free(struct symbols *symbols);

/* What is at an address of an ELF file. The caller frees the names, which may be null and need not
 * be printable. */
struct caller symbols_caller(struct symbols *symbols, const char *path, uint64_t return_address);
/* For a call on the way to a lock, which may be in an inlined wrapper of the program's own. */
struct caller symbols_taker(struct symbols *symbols, const char *path, uint64_t return_address);
char *symbols_object(struct symbols *symbols, const char *path, uint64_t address);

/* Null if the file is gone or is not ELF. It is valid until another path is looked up. */
Dwfl_Module *symbols_module(struct symbols *symbols, const char *path);

void lock_names_init(struct lock_names *names, struct symbols *symbols,
                     const struct shm_summary *summary, const struct shm_record *record);
void lock_names_deinit(struct lock_names *names);
