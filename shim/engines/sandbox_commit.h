/* The ways in which a sandboxed section finds the moment at which it takes effect. The numbered
 * points are those of stm/engine.h. */
#pragma once

#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "shim/wait/spin.h"

/* Whether nobody else has held the real lock since the section began. */
bool sandbox_had_no_holder(const struct attempt *attempt);

/* The same, and no ticket but its own has been taken. */
bool sandbox_is_undisturbed(const struct thread *thread);

/* Whether no section of another thread has overlapped this one, so that it has run as it would have
 * under the real lock. */
bool sandbox_has_run_alone(const struct thread *thread, bool undisturbed);

/* Point 3. Returns false if others keep it from getting a clear look. */
bool sandbox_validate_unlocked(struct thread *thread, const struct exemptions *locks);

/* Point 2, by taking the real locks. */
void sandbox_validate_locked(struct thread *thread, const struct exemptions *locks);

/* Functions of struct plan_ops. */
commit_function coarse_commit;
void sandbox_confirm(struct thread *thread);

#define SANDBOX_OPS .wait = spin_eagerly, .confirm = sandbox_confirm
