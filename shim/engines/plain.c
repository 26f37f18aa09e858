/* The plans that elide nothing, and differ in how they wait for the real lock: as the C library
 * does, spinning before sleeping, and backing off. */
#include "shim/state/plan_ops.h"
#include "shim/wait/spin.h"

static bool always(const struct plan_request *request) {
    (void)request;
    return true;
}

const struct plan_ops plan_plain = {.may_try = always};
const struct plan_ops plan_spin = {.may_try = always, .wait = spin_eagerly};
const struct plan_ops plan_backoff = {.may_try = always, .wait = spin_backing_off};
