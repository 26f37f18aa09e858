/* Simulated time, and what things cost apart from the moves of cache lines. */
#pragma once

#include <stdint.h>

typedef uint64_t ticks;

enum { TICKS_PER_NS = 16 };

#define NS(n) ((ticks)((n)*TICKS_PER_NS))
#define US(n) NS((n)*1000)

/* Measured one at a time by bench/simulate/costs.c, on the host that docs/simulator.md names. */
#define COST_LOCK_PAIR NS(10)   /* glibc's lock and unlock, with the line in cache */
#define COST_SHIM_LOCK NS(12)   /* more, when the shim takes a real lock that it could elide */
#define COST_BLACKLISTED NS(35) /* or one on which nothing can be elided */
#define COST_UNTRACKED NS(70)   /* or one for which its table has no room */
#define COST_READER NS(12)      /* an announced read lock and its unlock */
#define COST_SHARED NS(23)      /* entering and leaving a section that runs in place */
#define COST_COARSE_FAST \
    NS(55)                 /* the same for a logged section that shim/engines/coarse.c can run */
#define COST_LOGGED NS(83) /* and for any other */
#define COST_COMMIT NS(65) /* more for the latter, if it has stores */
#define COST_LOGGED_LOAD NS(1.2)    /* for each load in a logged section */
#define COST_BUFFERED_STORE NS(5.5) /* and for each store */
#define COST_SCAN NS(3.5)           /* a look at one thread's slot, if it is in cache */
#define COST_SYSCALL NS(400)        /* a futex call that finds nothing to do */
#define COST_WAKE NS(1600)          /* more, if it wakes a thread */
#define COST_WAKE_DELAY NS(5300)    /* from that call until the thread runs */

/* Assumed. */
#define COST_HARDWARE NS(15)        /* xbegin and xend */
#define COST_HARDWARE_ABORT NS(50)  /* until the fallback code runs */
#define COST_OVERFLOW NS(60)        /* one access to UTM's table: Lie's 192 cycles */
#define COST_CHECK NS(0.5)          /* a load, a comparison and a branch */
#define COST_COPIED_LINE NS(4)      /* two copies of a line in cache, and their comparison */
#define COST_RECORD NS(2)           /* a look at an ownership record */
#define COST_VALIDATED_LOAD NS(1.2) /* checking a logged load: as much as logging it */
#define COST_RESTART NS(40)         /* undoing a translated section */
#define COST_SWITCH US(4)           /* the time that another task has the core */
#define SWITCH_PERIOD US(4000)      /* between two of those: Debian's timer tick */

enum {
    SPURIOUS_ONE_IN = 10000, /* hardware transactions */
    MISSES_IN_FLIGHT = 8,    /* independent misses that a core, or a shared line, overlaps */
};
