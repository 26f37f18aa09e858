/* What the engines of stm/engine.h share at the end of a section. */
#pragma once

#include "shim/elide.h"

/* The C library's thread descriptor lies above the thread pointer. The kernel and other threads act
 * on stores to it at once (restartable sequences, cancellation), so they cannot be put off. */
enum { DESCRIPTOR_SIZE = 2560 };

/* An engine's part: returns once the section is valid and, if it `writes`, nobody else can run on
 * what it is about to store. Otherwise it aborts the section. */
typedef void settle_function(struct thread *thread, const struct exemptions *locks, bool writes);

settle_function serial_settle;
settle_function coarse_settle;
settle_function ordered_settle;
settle_function emitted_settle; /* may also make the stores, and empty the buffer */

void commit_list_locks(const struct attempt *attempt, struct exemptions *locks);

/* The section no longer waits to commit. */
void commit_unpark(struct attempt *attempt);

/* These abort the section if they have to wait too long. */
void commit_take(struct attempt *attempt, uint32_t index);
void commit_drain(const struct attempt *attempt, uint32_t index);

/* Aborts the section if its reads have changed. If no other section can have done that, something
 * outside the lock has. */
void commit_validate(struct thread *thread, const struct exemptions *locks, bool undisturbed);

/* An inner lock may have been freed. It has not if the section, run again now, would come to the
 * same call. */
bool commit_still_reaches(struct thread *thread, uint32_t index, const struct exemptions *locks);
