/* Puts a stub of the shim's in front of each of the program's signal handlers, and in place of the
 * default and ignore actions of fault signals. The program is shown the actions that it set. */
#pragma once

#define SIGNAL_STUBS 128
#define SIGNAL_STUB_BYTES 16

#ifndef __ASSEMBLER__
#include "shim/state/thread.h"

#include <signal.h>

/* Puts the shim in front of every handler, now and from now on. False if that cannot be done.
 * `stop` is called if a later handler cannot be wrapped, and must end elision. */
bool signals_wrap_all(void (*stop)(enum shm_status status));

/* Leaves new handlers alone, and gives faults their default action back. */
void signals_stop_wrapping(void);

/* Comes before exec and its kin, which pass on an ignored signal only if the kernel ignores it. */
void signals_before_exec(void);

/* Stand in for sigaction(), for signal() and its kin, for sigignore(), and for rt_sigaction made
 * through syscall(). */
int signals_action(int number, const struct sigaction *action, struct sigaction *old);
uint64_t signals_set(int number, uint64_t handler, uint64_t second, uint64_t third, uint32_t which);
int signals_ignore(int number);
int64_t signals_raw_action(uint64_t call, int number, uint64_t action, uint64_t old, uint64_t size);

/* Stands in for sigvec(), profil() and its kin, whose own calls of sigaction() the shim
 * cannot see. */
int64_t signals_install_unseen(uint64_t first, uint64_t second, uint64_t third, uint64_t fourth,
                               uint32_t which);

/* What a stub stands for. */
struct action {
    signal_handler *handler;
    bool wants_info; /* the program gave SA_SIGINFO */
};

struct action action_behind(uint32_t stub);

/* The handler that is to have this signal. Resets the action if it is a fault's one-shot action. */
signal_handler *action_take(uint32_t stub, int number);

/* Fills in `blocks` and `wants_signal_stack`. False if the stub is no longer the action. */
bool action_describe(uint32_t stub, struct postponed_signal *signal);

/* The default action of a fault signal, as a handler. */
void action_die(int number, siginfo_t *info, void *context);

/* The handlers in stubs.S, and the function that they call, in delivery.c. */
extern const char signal_stubs[SIGNAL_STUBS][SIGNAL_STUB_BYTES] HIDDEN;
void signals_deliver(int number, siginfo_t *info, void *context, uint32_t stub);
#endif
