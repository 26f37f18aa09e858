/* A check that holds up inside a section.
 *
 * A failing CHECK there takes a branch that has never run. That restarts the section on the real
 * lock, where the check passes and the evidence is gone. So CHECK_SAME first loads, without a
 * branch, from a page that only a failure on its line would touch. No restart makes that page
 * absent again, and the pages are looked at when the program exits. A sandboxed section may see
 * anything before it is abandoned, so the runner turns this off for those. */
#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { WITNESS_LINES = 400, WITNESS_PAGE = 4096 };

static char witness_pages[WITNESS_LINES][WITNESS_PAGE] __attribute__((aligned(WITNESS_PAGE)));
static bool witness_works;

#define CHECK_SAME(a, b) CHECK(witness_same((long)(a), (long)(b), __LINE__))

static inline bool witness_same(long a, long b, long line) {
    long differ = a ^ b;
    __asm__("neg %0; sbb %0, %0" : "+r"(differ) : : "cc");
    __asm__ volatile("cmpb $0, %0" : : "m"(witness_pages[differ & line][0]) : "cc");
    return differ == 0;
}

/* The first line whose page has been touched, or 0. */
static inline int witness_line(void) {
    unsigned char present[WITNESS_LINES];
    if (mincore(witness_pages, sizeof witness_pages, present) != 0)
        return 0;
    for (int line = 1; line < WITNESS_LINES; line++)
        if (present[line] & 1U)
            return line;
    return 0;
}

/* Shared, so that forked children are heard too. Some sandboxes call every page present. */
__attribute__((constructor)) static void witness_start(void) {
    witness_works = mmap(witness_pages, sizeof witness_pages, PROT_READ,
                         MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED &&
                    witness_line() == 0 && getenv("NO_WITNESS") == NULL;
}

__attribute__((destructor)) static void witness_end(void) {
    const int line = witness_works ? witness_line() : 0;
    if (line != 0) {
        dprintf(STDERR_FILENO, "the CHECK_SAME on line %d failed in an abandoned section\n", line);
        _exit(EXIT_FAILURE);
    }
}
