/* slectl policy show and slectl policy check, which print the same kind of document. */
#include "ctl/slectl/command.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/request.h"
#include "ctl/slectl/table.h"
#include "policy/load.h"
#include "shm/settings.h"

#include <stdlib.h>
#include <string.h>

struct listing {
    json_t *document;
    json_t *files;
    json_t *settings;
    json_t *errors;
};

static void listing_init(struct listing *listing) {
    listing->document = document_new();
    listing->files = document_put(listing->document, "files", json_array());
    listing->settings = document_put(listing->document, "settings", json_array());
    listing->errors = document_put(listing->document, "errors", json_array());
}

static void add_setting(struct listing *listing, const Sle__Setting *setting) {
    json_t *object = document_append(listing->settings, json_object());
    document_put(object, "program", document_bytes(setting->program));
    document_put(object, "site", document_bytes(setting->site));
    document_put(object, "key", document_bytes(setting->key));
    document_put(object, "value", document_bytes(setting->value));
    document_put(object, "file", document_bytes(setting->file));
    document_put(object, "line", setting->line != 0 ? document_number(setting->line) : json_null());
}

static void print_settings(const json_t *settings) {
    struct table table;
    table_init(&table, "PROGRAM SITE KEY VALUE FROM");
    for (size_t i = 0; i < json_array_size(settings); i++) {
        const json_t *setting = json_array_get(settings, i);
        const char *file = document_get_text(setting, "file");
        table_text(&table, document_get_text(setting, "program"));
        table_text(&table, document_get_text(setting, "site"));
        table_text(&table, document_get_text(setting, "key"));
        table_text(&table, document_get_text(setting, "value"));
        table_source(&table, file != NULL ? file : "default",
                     (unsigned)document_get_number(setting, "line"));
    }
    table_finish(&table, false);
}

/* Prints the listing with `remark` after the name of each file, and frees it. */
static void listing_finish(struct listing *listing, bool as_json, const char *remark) {
    if (as_json) {
        document_print(listing->document);
        return;
    }
    print_settings(listing->settings);
    if (json_array_size(listing->settings) != 0)
        putchar('\n');
    for (size_t i = 0; i < json_array_size(listing->files); i++)
        if (json_is_string(json_array_get(listing->files, i)))
            printf("%s: %s\n", json_string_value(json_array_get(listing->files, i)), remark);
    if (json_array_size(listing->files) + json_array_size(listing->errors) == 0)
        puts("There is no policy file, so the defaults hold.");
    json_decref(listing->document);
}

static Sle__Reply *ask_for_policy(void) {
    return request_send(EMPTY_REQUEST(POLICY_SHOW, policy_show), SLE__REPLY__BODY_POLICY);
}

int command_policy_show(const struct arguments *arguments) {
    AUTO_REPLY Sle__Reply *reply = ask_for_policy();
    if (reply == NULL)
        return EXIT_FAILURE;
    const Sle__Policy *policy = reply->policy;
    struct listing listing;
    listing_init(&listing);
    for (size_t i = 0; i < policy->n_files; i++)
        document_append(listing.files, document_bytes(policy->files[i]));
    for (size_t i = 0; i < policy->n_settings; i++)
        add_setting(&listing, policy->settings[i]);
    AUTO_FREE char *error = allocated(bytes_to_text(policy->error));
    if (error[0] != '\0') {
        document_append(listing.errors, document_text(error));
        complain("the last reload was refused, so the earlier policy holds: %s", error);
    }
    listing_finish(&listing, arguments->json, "in force");
    return EXIT_SUCCESS;
}

static void add_policy(struct listing *listing, const struct policy *policy) {
    for (size_t i = 0; i < policy->file_count; i++)
        document_append(listing->files, document_text(policy->files[i]));
    for (size_t i = 0; i < policy->rules.count; i++) {
        const struct rule *rule = &policy->rules.items[i];
        if (!rules_is_replaced(&policy->rules, i))
            add_setting(listing, &(Sle__Setting){.program = bytes_of(rule->program),
                                                 .site = bytes_of(rule->site),
                                                 .key = bytes_of(rule_key_name(rule->key)),
                                                 .value = bytes_of(rule_value_name(rule)),
                                                 .file = bytes_of(rule->file),
                                                 .line = rule->line});
    }
    for (enum tunable_key key = 0; key < TUNABLE_KEY_COUNT; key++) {
        const struct tunable *tunable = &policy->tunables[key];
        if (tunable->file != NULL)
            add_setting(listing, &(Sle__Setting){.key = bytes_of(tunable_name(key)),
                                                 .value = bytes_of(tunable->text),
                                                 .file = bytes_of(tunable->file),
                                                 .line = tunable->line});
    }
}

static bool check(struct listing *listing, char *read(struct policy *, const char *),
                  const char *path) {
    struct policy policy;
    policy_init(&policy);
    AUTO_FREE char *fault = read(&policy, path);
    if (fault == NULL) {
        add_policy(listing, &policy);
    } else {
        document_append(listing->errors, document_text(fault));
        complain("%s", fault);
    }
    policy_deinit(&policy);
    return fault == NULL;
}

/* The file that a running daemon was given with --config, or null. */
static char *daemons_own_file(void) {
    AUTO_REPLY Sle__Reply *reply = daemon_is_absent() ? NULL : ask_for_policy();
    if (reply == NULL || reply->policy->n_files == 0)
        return NULL;
    AUTO_FREE char *first = allocated(bytes_to_text(reply->policy->files[0]));
    const bool is_default =
        strcmp(first, HOST_POLICY) == 0 || text_starts_with(first, HOST_POLICY_DIR "/");
    return is_default ? NULL : text_copy(first);
}

int command_policy_check(const struct arguments *arguments) {
    struct listing listing;
    listing_init(&listing);
    bool is_sound = true;
    if (arguments->files[0] == NULL) {
        AUTO_FREE char *path = daemons_own_file();
        is_sound = check(&listing, policy_read_host, path);
    }
    for (char **file = arguments->files; *file != NULL; file++)
        is_sound = check(&listing, policy_read, *file) && is_sound;
    listing_finish(&listing, arguments->json, "ok");
    return is_sound ? EXIT_SUCCESS : EXIT_FAILURE;
}
