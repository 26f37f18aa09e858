/* Whether this process can use hardware transactions, and how it has been told to. */
#pragma once

#include "htm/lock.h"
#include "htm/scheme.h"
#include "shm/orders.h"

/* Once in each process, before elision starts. It asks nothing of the CPU or the kernel. */
void hardware_init(void);

/* The first call probes the CPU. */
bool hardware_works(void);

/* `forbids_code`: some code must never run speculatively, and native code cannot be watched. */
void hardware_configure(struct shm_hardware wishes, bool forbids_code);

/* Whether auto mode may try hardware. */
bool hardware_is_tried(void);

struct hardware_choice {
    enum htm_scheme scheme;
    enum htm_lock_kind lock;
    bool forbids_code;
};

struct hardware_choice hardware_chosen(void);

/* The same zeroed memory for every caller in a process, mapped by the first. Null on failure. */
void *hardware_arena(uint64_t size);
