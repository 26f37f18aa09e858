/* The translator's interface to its client, the shim. It runs a translated copy of the program's
 * code from the return of a lock call, with the barriers of stm/, until that reaches an unlock
 * hook. docs/translator.md gives the design and the folders.
 *
 * Code is translated only after a section has aborted because that code was missing. So the
 * translator never runs with the program's registers live, and no failure path needs to preserve
 * anything. */
#pragma once

#include "base/syscall.h"
#include "pic/cache/variant.h"
#include "pic/program/hooks.h"
#include "shm/segment.h"

#include <ucontext.h>

#include <stdbool.h>
#include <stdint.h>

/* What a lock call does next. If `code` is 0, it returns `value`. Otherwise it enters the
 * translated code at `code`, and `value` is the program address that this stands for. */
struct resume {
    uint64_t value;
    uint64_t code;
};

struct pic_client {
    /* Called after an abort, on the lock call's stack and with its registers, once the stores are
     * undone. Other threads still see the section as running. */
    struct resume (*restart)(enum reason reason);
    /* Called in place of the unlock function if trampoline_leave() has ended a section, and finds a
     * deferred signal or a thread that sleeps until the section ends. */
    int (*left)(void);
    /* If not null, called for each new unit of code. `loaded` says that it came from the store. */
    void (*translated)(uint64_t pc, uint64_t code, uint32_t size, bool loaded);
    /* As in pic/scan/lending.h. If it is null, a section may leave any frame. */
    bool (*lends_frame)(uint64_t pc);
};

/* Call after decode_init(), with no other thread in the translator; again in a forked child. */
enum shm_status pic_init(const struct pic_client *client);

/* A hash of everything that affects all translations: this library's code, the decoder, the hooks
 * and the CPU. Stored code is used only under the same hash. Call it under pic_hold(). */
uint64_t pic_fingerprint(void);

/* Tries to take the translator's lock, and returns false if another thread has it. While it is
 * held, no other thread translates or loads code. */
bool pic_hold(void);
void pic_release(void);

/* Forgets all translations. No thread may be in a section. */
void pic_flush(void);

/* Whether the cache has run out of room since the last flush. */
bool pic_is_full(void);

static inline struct resume pic_entry(enum variant variant, uint64_t pc) {
    return (struct resume){pc, load_acquire(&pic_tables[variant][(pc & PIC_BUCKET_MASK) / 8])};
}

/* Whether a running section that a signal interrupted at `pc` can be aborted right there. */
bool pic_can_abort_at(uint64_t pc);

/* Makes the return from a signal handler abort the section that it interrupted. */
void pic_abort_on_return(ucontext_t *context, enum reason reason);

/* In pic/cache/trampolines.S. A lock function jumps here with its own arguments, and a function in
 * r11. This takes the checkpoint, calls `struct resume function(rdi, rsi, rdx, rcx)` in
 * PHASE_ENTERING, and goes on as the result says. */
void pic_begin(void) HIDDEN;
