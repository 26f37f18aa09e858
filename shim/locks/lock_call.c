#include "shim/locks/lock_call.h"

#include <errno.h>
#include <fcntl.h>
#include <threads.h>

enum { SECOND = 1000000000 };

static const struct timespec *deadline_of(const struct call *call) {
    return (const struct timespec *)(call_form(call) == FORM_CLOCK ? call->second : call->first);
}

static clockid_t clock_of(const struct call *call) {
    return call_form(call) == FORM_CLOCK ? (clockid_t)call->first : CLOCK_REALTIME;
}

static bool is_valid_time(const struct timespec *time) {
    return time == NULL || (uint64_t)time->tv_nsec < SECOND;
}

static bool is_before(const struct timespec *a, const struct timespec *b) {
    return a->tv_sec < b->tv_sec || (a->tv_sec == b->tv_sec && a->tv_nsec < b->tv_nsec);
}

bool call_is_valid(const struct call *call) {
    if (call_form(call) < FORM_TIMED)
        return true;
    return (clock_of(call) == CLOCK_REALTIME || clock_of(call) == CLOCK_MONOTONIC) &&
           (!call_type(call)->vets_deadline || is_valid_time(deadline_of(call)));
}

bool call_is_patient(const struct call *call) {
    enum { MILLISECOND = SECOND / 1000 };
    if (call_form(call) < FORM_TIMED)
        return call_form(call) == FORM_BLOCK;
    const struct timespec *deadline = deadline_of(call);
    if (deadline == NULL || !call_is_valid(call) || !is_valid_time(deadline))
        return false;
    struct timespec soon;
    clock_gettime(clock_of(call), &soon);
    soon.tv_sec += (soon.tv_nsec + MILLISECOND) / SECOND;
    soon.tv_nsec = (soon.tv_nsec + MILLISECOND) % SECOND;
    return is_before(&soon, deadline);
}

int call_refusal(const struct call *call) {
    const struct lock_type *type = call_type(call);
    if (call_form(call) == FORM_TRY)
        return type->busy;
    const struct timespec *deadline = deadline_of(call);
    if (call_form(call) == FORM_BLOCK || deadline == NULL)
        return 0;
    if (!is_valid_time(deadline))
        return type->invalid;
    struct timespec now;
    clock_gettime(clock_of(call), &now);
    if (is_before(&now, deadline))
        return 0;
    return type->timed_out;
}
