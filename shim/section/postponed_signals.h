/* Signals that arrive during a lock call or a section, whose handlers must wait until it ends.
 *
 * The kernel has delivered such a signal, and it is never sent again: that could merge it with
 * another, put it behind later ones, or find the queue full. The thread keeps it, blocks all other
 * signals except faults, and later calls the handler with the mask, stack and context that the
 * kernel would have given it at that point.
 *
 * There can be several, because the kernel stacks up a frame for every deliverable signal before it
 * runs the handler of the last. They are kept and run in that order, innermost first, and each runs
 * with the signals blocked that the remaining ones block. */
#pragma once

#include "shim/section/signal_mask.h"

/* For these two, the caller is a signal handler that has blocked every signal. */

/* Adds a signal to the list. False if there is no memory for it. */
bool postponed_add(struct postponed *postponed, const struct postponed_signal *signal);

/* Notes the interrupted code's mask, and has other signals stay blocked when the handler returns.
 * `is_first` says that the list was empty when the signal arrived. */
void postponed_block_others(struct postponed *postponed, ucontext_t *context, bool is_first);
