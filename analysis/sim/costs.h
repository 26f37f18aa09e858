/* Simulated time, and what things cost apart from the moves of cache lines. */
#pragma once

#include <stdint.h>

typedef uint64_t ticks;

enum { TICKS_PER_NS = 16 };

#define NS(n) ((ticks)((n)*TICKS_PER_NS))
#define US(n) NS((n)*1000)

/* Measured one at a time by bench/simulate/costs.c, on the host that docs/simulator.md names. */
#define COST_LOCK_PAIR NS(5)        /* glibc's lock and unlock, with the line at hand */
#define COST_RWLOCK_PAIR NS(10)     /* the same for an rwlock */
#define COST_SHIM_LOCK NS(5)        /* more, when the shim takes a real lock that it could elide */
#define COST_READER NS(6)           /* an announced read lock and its unlock */
#define COST_SHARED NS(15)          /* entering and leaving a section that runs in place */
#define COST_LOGGED NS(45)          /* the same for a logged section */
#define COST_LOGGED_LOAD NS(1.5)    /* for each load in it */
#define COST_VALIDATED_LOAD NS(1.5) /* and for checking it */
#define COST_COMMIT NS(25)          /* more, if it has stores */
#define COST_BUFFERED_STORE NS(8)   /* for each of them */
#define COST_RESTART NS(40)         /* undoing a translated section */
#define COST_SYSCALL NS(100)        /* a futex call that finds nothing to do */
#define COST_WAKE NS(2000)          /* more, if it wakes a thread */
#define COST_WAKE_DELAY NS(8000)    /* from that call until the thread runs */

/* Assumed, since no host here can measure them. */
#define COST_HARDWARE NS(15)       /* xbegin and xend */
#define COST_HARDWARE_ABORT NS(50) /* until the fallback code runs */
#define COST_OVERFLOW NS(60)       /* one access to UTM's table: Lie's 192 cycles */
#define COST_CHECK NS(0.5)         /* a load, a comparison and a branch */
#define COST_RECORD NS(2)          /* a look at an ownership record */
#define COST_SCAN NS(4)            /* a look at one thread's slot, if it is in cache */
#define COST_SWITCH US(4)          /* the time that another task has the core */
#define SWITCH_PERIOD US(4000)     /* between two of those: Debian's timer tick */

enum {
    SPURIOUS_ONE_IN = 10000, /* hardware transactions */
    MISSES_IN_FLIGHT = 8,    /* independent misses that a core, or a shared line, overlaps */
};
