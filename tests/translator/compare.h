/* Compares a program's translated runs with its native one. */
#pragma once

#include "store/format.h"
#include "tests/translator/client.h"
#include "tests/translator/random.h"

/* cmocka.h needs these first. */
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

struct tally {
    uint64_t agreed;
    uint64_t stopped;  /* an engine gave up at an instruction and did no harm; the others agree */
    uint64_t crashed;  /* natively, so there was nothing to compare */
    uint64_t differed; /* and the difference has been printed */
    uint64_t restarts; /* that were forced */
};

/* Random memory and registers, and a floating-point state that the ABI allows at a call. */
void world_randomise(struct world *world);

/* Runs every engine, and checks the read log. With `step`, also restarts at every point, and
 * runs them again from stored code. Returns whether all ran to the end and agreed. */
bool compare_runs(struct tally *tally, const struct program *program, const struct world *start,
                  bool step);

/* Writes the recorded units to an entry, and opens that as a later run would. */
struct store_header *save_and_reload(void);

/* Prints the tally. Fails the test if any program differed or too few were compared. */
void tally_check(const struct tally *tally);
