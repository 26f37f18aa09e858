/* The commands that change what the daemon orders. */
#include "ctl/slectl/command.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/request.h"
#include "policy/rules.h"
#include "policy/site.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Says `done`, or `already` if there was nothing to change. */
static int change(const struct arguments *arguments, Sle__Request *request, const char *done,
                  const char *already) {
    AUTO_REPLY Sle__Reply *reply = request_send(request, SLE__REPLY__BODY_CHANGE);
    if (reply == NULL)
        return EXIT_FAILURE;
    const Sle__Change *result = reply->change;
    if (arguments->json) {
        json_t *document = document_new();
        document_put(document, "changed", json_boolean(result->changed));
        document_put(document, "processes", document_number(result->processes));
        document_put(document, "pending", document_number(result->pending));
        document_print(document);
    } else if (!result->changed) {
        printf("%s.\n", already);
    } else {
        printf("%s; %" PRIu32 " running %s new orders.\n", done, result->processes,
               result->processes == 1 ? "process has" : "processes have");
    }
    if (result->pending != 0)
        complain("%" PRIu32 " still inside an earlier section, or stopped; no new section starts "
                 "under the old orders, and 'slectl blacklist list' shows the locks' state",
                 result->pending);
    return EXIT_SUCCESS;
}

int command_off(const struct arguments *arguments) {
    Sle__Switch body = SLE__SWITCH__INIT;
    body.pid = arguments->pid;
    return change(arguments, REQUEST(OFF, off, &body), "Elision is off", "Elision was already off");
}

int command_on(const struct arguments *arguments) {
    Sle__Switch body = SLE__SWITCH__INIT;
    body.pid = arguments->pid;
    return change(arguments, REQUEST(ON, on, &body), "Elision is on", "Elision was already on");
}

int command_policy_reload(const struct arguments *arguments) {
    return change(arguments, EMPTY_REQUEST(POLICY_RELOAD, policy_reload), "Reloaded the policy",
                  "Reloaded the policy, which has not changed");
}

static bool has_no_fault(const char *option, const char *text, const char *fault) {
    if (fault != NULL)
        complain("%s '%.80s' %s", option, text, fault);
    return fault == NULL;
}

static bool target_is_whole(const struct arguments *arguments) {
    const bool names_lock = arguments->pid != 0 || arguments->lock != 0;
    const bool names_code = arguments->site != NULL || arguments->program != NULL;
    if (names_lock && !names_code && arguments->lock == 0)
        complain("--pid needs --lock ADDRESS; for a whole process, use 'slectl off PID'");
    else if (names_lock && !names_code && arguments->pid == 0)
        complain("--lock needs --pid PID; 'slectl stat' shows both");
    else if (names_lock == names_code)
        complain("give either --pid PID --lock ADDRESS, or --site SITE, --program PATH or both");
    else
        return true;
    return false;
}

/* The daemon knows a program by the path of its file, and cannot see the user's folder or links. */
static char *program_as_known(const char *program) {
    char *path = strchr(program, '/') != NULL ? realpath(program, NULL) : NULL;
    return path != NULL ? path : text_copy(program);
}

static int change_blacklist(const struct arguments *arguments, bool adds) {
    const char *site = arguments->site;
    AUTO_FREE char *program =
        arguments->program != NULL ? program_as_known(arguments->program) : NULL;
    if (!target_is_whole(arguments) ||
        (site != NULL && !has_no_fault("--site", site, site_fault(site))) ||
        (program != NULL && !has_no_fault("--program", program, program_pattern_fault(program))))
        return EXIT_USAGE;

    Sle__Target target = SLE__TARGET__INIT;
    target.pid = arguments->pid;
    target.lock = arguments->lock;
    target.site = bytes_of(site);
    target.program = bytes_of(program);
    if (adds)
        return change(arguments, REQUEST(BLACKLIST_ADD, blacklist_add, &target),
                      "Added to the blacklist", "It was already on the blacklist");
    return change(arguments, REQUEST(BLACKLIST_REMOVE, blacklist_remove, &target),
                  "Removed from the blacklist", "It was not on the blacklist");
}

int command_blacklist_add(const struct arguments *arguments) {
    return change_blacklist(arguments, true);
}

int command_blacklist_remove(const struct arguments *arguments) {
    return change_blacklist(arguments, false);
}
