/* A client of the translator with one thread and no locks, and the memory that programs work on. */
#pragma once

#include "stm/section.h"
#include "tests/translator/machine.h"

enum { DATA_BYTES = 4096, OUTER_BYTES = 1024, LOCAL_BYTES = 256, STACK_BYTES = 1 << 16 };

enum manner {
    ENGINE_NATIVE,
    ENGINE_IN_PLACE, /* all memory counts as private */
    ENGINE_FUELLED,
    ENGINE_LOGGED,
    ENGINE_REFUSING, /* in place, and only the stack is private */
    ENGINE_TRACED,
    ENGINE_TAGGED,  /* logged, and the data is a private region */
    ENGINE_GUARDED, /* as in place, with client_marks */
};

/* The contents of all that a program may read or write, other than its own frames. */
struct memory {
    uint8_t data[DATA_BYTES];
    uint8_t outer[OUTER_BYTES];
    uint8_t local[LOCAL_BYTES];
};

struct world {
    struct state state;
    struct memory memory;
};

struct program {
    const char *name;
    uint64_t entry;
    uint8_t *data; /* DATA_BYTES within its reach */
    uint64_t undefined_flags;
    bool returns; /* as a function does, so that its vector registers mean nothing */
};

/* How to interrupt a run. Stepping tries a restart at every point that allows one, and carries on
 * as if it had not, until it reaches `last_point`. */
struct stepping {
    uint64_t last_point;
    uint64_t points; /* how many there were */
};

struct outcome {
    struct world world;
    enum reason reason; /* REASON_NONE if it ran to the end, REASON_FAULT if it crashed */
    const char *damage; /* what a restart failed to restore, or null */
};

extern _Thread_local uint8_t client_local[LOCAL_BYTES];

extern uint8_t *client_marks;
extern uint64_t client_translations;
extern uint64_t client_loads;

void client_init(void);
uint8_t *client_outer(void);

/* Reruns the program while it restarts only for want of code. */
void client_run(const struct program *program, enum manner engine, const struct world *start,
                struct stepping *stepping, struct outcome *outcome);

/* Of the last logged run: 1 for each byte that is in its read log, and for each that it wrote. */
extern struct memory client_read;
extern struct memory client_written;
