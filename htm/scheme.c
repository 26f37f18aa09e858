#include "htm/scheme.h"

enum { LEVY_RETRIES = 10, INTEL_RETRIES = 5 };

struct htm_config htm_config_for(enum htm_scheme scheme) {
    const bool once = scheme == HTM_PLAIN || scheme == HTM_SLR_PESSIMISTIC;
    const uint8_t retries = scheme == HTM_RETRY ? INTEL_RETRIES : LEVY_RETRIES;
    return (struct htm_config){.scheme = scheme,
                               .retries = once ? 0 : retries,
                               .heeds_status = scheme == HTM_RETRY || scheme == HTM_SLR_SCM};
}

/* A transaction that starts while the lock is held aborts at once, and would spend its tries on
 * that. Lock removal does not care until it commits. */
static enum htm_action speculate(const struct htm_attempt *attempt) {
    if (attempt->config.scheme == HTM_PLAIN)
        return HTM_APPROACH_MAIN;
    return htm_subscribes_late(attempt->config.scheme) ? HTM_BEGIN : HTM_AWAIT_MAIN;
}

static enum htm_action without_aux(struct htm_attempt *attempt, enum htm_action next) {
    attempt->after_aux = next;
    return attempt->holds_aux ? HTM_RELEASE_AUX : next;
}

static enum htm_action fall_back(struct htm_attempt *attempt) {
    attempt->way = HTM_ON_LOCK;
    return attempt->config.brief ? without_aux(attempt, HTM_TAKE_MAIN) : HTM_TAKE_MAIN;
}

static enum htm_action after_run(struct htm_attempt *attempt) {
    attempt->has_run = true;
    if (attempt->way == HTM_ON_LOCK)
        return HTM_RELEASE_MAIN;
    return htm_subscribes_late(attempt->config.scheme) ? HTM_TEST_MAIN : HTM_COMMIT;
}

static enum htm_action after_action(struct htm_attempt *attempt, bool answer) {
    switch (attempt->action) {
    case HTM_APPROACH_MAIN:
        return HTM_BEGIN;
    case HTM_AWAIT_MAIN:
        return answer ? HTM_BEGIN : fall_back(attempt);
    case HTM_BEGIN:
        return htm_subscribes_late(attempt->config.scheme) ? HTM_RUN : HTM_TEST_MAIN;
    case HTM_TEST_MAIN:
        if (answer)
            return HTM_ABORT_BUSY;
        return attempt->has_run ? HTM_COMMIT : HTM_RUN;
    case HTM_RUN:
        return after_run(attempt);
    case HTM_REISSUE_MAIN:
        attempt->way = answer ? HTM_ON_LOCK : HTM_IN_HARDWARE;
        return answer ? HTM_RUN : speculate(attempt);
    case HTM_TAKE_MAIN:
        return HTM_RUN;
    case HTM_TAKE_AUX:
        attempt->holds_aux = true;
        return speculate(attempt);
    case HTM_RELEASE_AUX:
        attempt->holds_aux = false;
        return attempt->after_aux;
    case HTM_SOFTWARE:
        return answer ? HTM_DONE : fall_back(attempt);
    case HTM_COMMIT:
    case HTM_RELEASE_MAIN:
        return without_aux(attempt, HTM_DONE);
    case HTM_ABORT_BUSY:
    case HTM_DONE:
        break;
    }
    return attempt->action;
}

static enum htm_action after_abort(struct htm_attempt *attempt, uint32_t status) {
    const struct htm_config *config = &attempt->config;
    const bool busy = htm_has_code(status, HTM_CODE_BUSY);
    const bool may_pass = busy || (status & HTM_MAY_RETRY) != 0;
    if ((status & HTM_EXPLICIT) != 0 && !busy)
        return fall_back(attempt);
    if (config->hybrid && (status & HTM_CAPACITY) != 0 && !may_pass) {
        attempt->way = HTM_IN_SOFTWARE;
        return without_aux(attempt, HTM_SOFTWARE);
    }
    if (config->heeds_status && !may_pass)
        return fall_back(attempt);
    if (config->scheme == HTM_PLAIN)
        return HTM_REISSUE_MAIN;
    if (attempt->retries == config->retries)
        return fall_back(attempt);
    attempt->retries++;
    return htm_uses_aux(config->scheme) && !attempt->holds_aux ? HTM_TAKE_AUX : speculate(attempt);
}

enum htm_action htm_start(struct htm_attempt *attempt, const struct htm_config *config) {
    *attempt = (struct htm_attempt){.config = *config};
    return attempt->action = speculate(attempt);
}

enum htm_action htm_step(struct htm_attempt *attempt, bool answer) {
    return attempt->action = after_action(attempt, answer);
}

enum htm_action htm_abort(struct htm_attempt *attempt, uint32_t status) {
    attempt->aborts++;
    attempt->has_run = false;
    return attempt->action = after_abort(attempt, status);
}
