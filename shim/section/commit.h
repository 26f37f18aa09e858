/* The end of a section: what is done before and after its engine's `commit`, and the steps of which
 * the engines make that. */
#pragma once

#include "shim/state/thread.h"

/* Ends the section, whose last lock has been released, or aborts it. */
void commit_section(struct thread *thread);

/* Aborts a dry run, with the reason for which its commit would, or REASON_NONE. */
void commit_dry_run(struct thread *thread);

/* Withdraws the section from its locks, and releases those that its commit took. */
void commit_release(struct thread *thread);

void commit_list_locks(const struct attempt *attempt, struct exemptions *locks);

/* Take and drain one of the section's locks, or abort the section if that takes too long. */
void commit_take(struct attempt *attempt, uint32_t index);
void commit_drain(const struct attempt *attempt, uint32_t index);

/* Aborts the section if its reads have changed. If no other section can have done that, something
 * outside the lock has. */
void commit_validate(struct thread *thread, const struct exemptions *locks, bool undisturbed);

/* An inner lock may have been freed. It has not if the section, run again now, would come to the
 * same call. */
bool commit_still_reaches(struct thread *thread, uint32_t index, const struct exemptions *locks);

/* The same for an announced section, with all the checks of stm/check.h. */
void commit_check(struct thread *thread, const struct exemptions *locks, bool undisturbed);

/* Takes the real locks and validates a logged section, which must then abort. Until it does, all
 * that it has reached still exists. */
void commit_hold(struct thread *thread);
