/* The translator as its client sees it. It runs the program's code from the return of a lock call,
 * with the barriers of stm/, until it reaches one of the client's hooks.
 *
 * Code is translated only after a section has been abandoned for want of it. So the translator
 * never runs with the program's registers live, and no failure path needs to preserve anything. */
#pragma once

#include "base/syscall.h"
#include "pic/cache/variant.h"
#include "pic/program/hooks.h"
#include "shm/segment.h"

#include <stdbool.h>
#include <stdint.h>

/* What a lock call does next: with no code it returns `value`, else it runs the code for `value`.
 */
struct resume {
    uint64_t value;
    uint64_t code;
};

struct abort_report {
    enum reason reason;
    uint32_t span;  /* if not 0, the section needs this many bytes of its callers' frames */
    bool by_return; /* and the last word of them is a return address */
};

struct pic_client {
    /* Called on the lock call's stack and with its registers, once the stores are undone. The
     * section is still announced. */
    struct resume (*restart)(struct abort_report report);
    /* Called, as the unlock function, after a quick exit that left a signal or sleeper waiting. */
    int (*left)(void);
    /* Told of each piece of code, if not null, and whether it was loaded instead. */
    void (*translated)(uint64_t pc, uint64_t code, uint32_t size, bool loaded);
};

/* Call where dlopen() is safe, with no other thread in the translator; again in a forked child. */
enum shm_status pic_init(const struct pic_client *client);

/* A hash of all that shapes every translation: this library's code, the decoder, the hooks and the
 * CPU. The caller holds the translator. */
uint64_t pic_fingerprint(void);

/* While it is held, nothing is translated or loaded. Returns false if someone else has it. */
bool pic_hold(void);
void pic_release(void);

/* Forgets all translations. No thread may be in a section. */
void pic_flush(void);

/* Whether code has found no room since then. */
bool pic_is_full(void);

static inline struct resume pic_entry(enum variant variant, uint64_t pc) {
    return (struct resume){pc, load_acquire(&pic_tables[variant][(pc & PIC_BUCKET_MASK) / 8])};
}

/* Whether a running section that was interrupted at `pc` can be abandoned right there. */
bool pic_can_abort_at(uint64_t pc);

/* Assembly. Jumped to as a lock function, with the function to run in r11: takes the checkpoint
 * and calls `struct resume function(rdi, rsi, rdx, rcx)` in PHASE_ENTERING. */
void pic_begin(void) HIDDEN;
