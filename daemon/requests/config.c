#include "daemon/requests/config.h"

#include "daemon/call/pending_changes.h"
#include "daemon/call/reply_builder.h"
#include "daemon/orders/publisher.h"
#include "daemon/requests/metrics.h"
#include "daemon/support/log.h"
#include "daemon/support/systemd.h"
#include "policy/load.h"

#include <grp.h>
#include <stdlib.h>
#include <unistd.h>

static uint32_t find_admin_group(const struct sled *sled) {
    const char *name = sled->policy.tunables[TUNABLE_ADMIN_GROUP].text;
    if (*name == '\0')
        return EVERY_USER;
    const struct group *group = getgrnam(name);
    if (group != NULL)
        return group->gr_gid;
    char *end = NULL;
    const unsigned long number = strtoul(name, &end, 10);
    if (*end == '\0' && number < EVERY_USER)
        return (uint32_t)number;
    log_line(LOG_WARNING, "there is no group '%s', so it makes nobody an administrator", name);
    return EVERY_USER;
}

bool config_load(struct sled *sled) {
    struct policy fresh;
    policy_init(&fresh);
    free(sled->policy_error);
    sled->policy_error = policy_read_host(&fresh, sled->options.config);
    if (sled->policy_error != NULL) {
        log_line(LOG_ERR, "%s", sled->policy_error);
        policy_deinit(&fresh);
        return false;
    }
    policy_deinit(&sled->policy);
    sled->policy = fresh;
    sled->admin_group = find_admin_group(sled);
    return true;
}

static bool reload(struct sled *sled) {
    systemd_reloading();
    const bool loaded = config_load(sled);
    if (loaded) {
        sled->counts.reloads++;
        log_line(LOG_INFO, "policy reloaded");
        metrics_configure(sled);
    } else {
        sled->counts.failed_reloads++;
        log_line(LOG_WARNING, "the old policy stays in force");
    }
    systemd_ready();
    return loaded;
}

void config_reload(struct sled *sled) {
    if (reload(sled)) {
        publisher_schedule(sled, EVERY_USER, 0);
        sled->announce(sled, EVERY_USER);
    }
}

void serve_policy_reload(struct call *call) {
    /* The daemon's own user could send SIGHUP anyway. */
    if (!call->peer.admin && call->peer.uid != geteuid())
        call_refuse(call, SLE__RESULT__DENIED, "only an administrator may reload policy; ask one");
    else if (reload(call->sled))
        change_apply(call, (struct change){.uid = EVERY_USER, .changed = true});
    else
        call_refuse(call, SLE__RESULT__INVALID, "%s; the old policy stays in force",
                    call->sled->policy_error);
}

static Sle__Setting *add_setting(struct arena *arena, Sle__Policy *shown, const char *key,
                                 const char *value, const char *file, uint32_t line) {
    Sle__Setting *setting = arena_message(arena, &sle__setting__descriptor);
    setting->key = bytes_of(key);
    setting->value = bytes_of(value);
    setting->file = bytes_of(file);
    setting->line = line;
    return shown->settings[shown->n_settings++] = setting;
}

void serve_policy_show(struct call *call) {
    const struct policy *policy = &call->sled->policy;
    AUTO_ARENA struct arena arena;
    arena_init(&arena);
    Sle__Policy shown = SLE__POLICY__INIT;
    shown.error = bytes_of(call->sled->policy_error);
    shown.files = arena_alloc(&arena, policy->file_count * sizeof *shown.files);
    for (; shown.n_files < policy->file_count; shown.n_files++)
        shown.files[shown.n_files] = bytes_of(policy->files[shown.n_files]);
    shown.settings = arena_list(&arena, policy->rules.count + TUNABLE_KEY_COUNT);
    for (size_t i = 0; i < policy->rules.count; i++) {
        const struct rule *rule = &policy->rules.items[i];
        if (rules_is_replaced(&policy->rules, i))
            continue;
        Sle__Setting *setting = add_setting(&arena, &shown, rule_key_name(rule->key),
                                            rule_value_name(rule), rule->file, rule->line);
        setting->program = bytes_of(rule->program);
        setting->site = bytes_of(rule->site);
    }
    for (enum tunable_key key = 0; key < TUNABLE_KEY_COUNT; key++) {
        const struct tunable *tunable = &policy->tunables[key];
        add_setting(&arena, &shown, tunable_name(key), tunable->text, tunable->file, tunable->line);
    }
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_POLICY;
    reply.policy = &shown;
    call_reply(call, &reply, -1);
}
