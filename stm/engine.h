/* The engines that run sections which write. All use the same translated code, read log and write
 * buffer, and differ in how a section becomes the lock's next.
 *
 *   serial    The section is announced, so no holder runs beside it (shim/engines/announced.h).
 *   coarse    It takes the real lock, checks its reads by value, and makes its stores.
 *   emitted   The same, by code that is written for the one commit (pic/emit/commit_code.h).
 *   striped   It marks the stripes that it writes and takes a ticket. In its turn it checks its
 *             reads by value and makes its stores (stm/orec.h).
 *   orec      The same, but a section may own a record from its first store.
 *
 * Under `--safety fast` the last two check while earlier tickets commit, and orec skips the reads
 * whose record has an old version.
 *
 * The last four are sandboxed: a section runs while others commit or hold the lock, so it can read
 * a state that never existed. Why the program cannot tell:
 *
 *   1. An instruction gets the very bytes that were logged for it. So if every logged read holds at
 *      one moment, running the section at that moment would do exactly what it has done.
 *   2. A commit finds such a moment: while it holds the real locks and has drained them, or in its
 *      turn while it is announced and the lock is vacant. Its stores follow before anyone else's.
 *   3. A section with no stores takes no lock. Every holder raises the lock's sequence number
 *      before it writes, and every ordered commit takes a ticket. The section sees the lock vacant
 *      and no ticket open, checks its reads, and sees both numbers unchanged.
 *   4. Until then it has done nothing: its stores are buffered and its releases of memory wait. So
 *      data that a later section unlinks is private to that thread at once.
 *   5. A doomed section ends. Its loops burn fuel, and it is validated whenever it has burnt eight
 *      times as much as before, and before a large allocation. Its stack has a limit. A fault
 *      restarts it, so a thread that could not catch one is not sandboxed.
 *   6. A section that conflicts three times takes the real lock, which waits for no sandboxed
 *      section, and so nobody starves. That is also how a section makes a system call while others
 *      go on speculating.
 *
 * The counting engine is in stm/marks.h.
 *
 * Coarse and striped commit and the sandbox are after Olszewski, Cutler and Steffan, "JudoSTM".
 * Ownership records, ordered commit and epochs are after Roy, "Software lock elision for x86
 * machine code". */
#pragma once

#include <stdint.h>

/* The name under which a sandboxed section announces a lock. Holders do not wait for it. */
static inline uint64_t sandbox_name(uint64_t lock) {
    return lock | 1;
}

/* Sandboxed sections set this bit of a lock's members in place of their own, so that holders raise
 * the sequence number and yet have no slot to read. */
#define SANDBOX_MEMBER (UINT64_C(1) << 63)

enum { SANDBOX_ATTEMPTS = 3 };
