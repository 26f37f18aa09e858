#include "ctl/slectl/profile.h"

#include "analysis/model/analyse.h"
#include "analysis/read/reader.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/output_file.h"
#include "ctl/slectl/record_remote.h"
#include "util/text.h"

#include <stdlib.h>
#include <sys/stat.h>

enum { OUTPUTS = 4 };

#define OUTPUTS_OF(arguments) \
    { (arguments)->output, (arguments)->html, (arguments)->pprof, (arguments)->dot }

static uint32_t outputs_to_stdout(const struct arguments *arguments) {
    const char *const outputs[OUTPUTS] = OUTPUTS_OF(arguments);
    uint32_t count = 0;
    for (uint32_t i = 0; i < OUTPUTS; i++)
        count += path_is_stdout(outputs[i]);
    return count;
}

bool profile_uses_stdout(const struct arguments *arguments) {
    return outputs_to_stdout(arguments) != 0;
}

static bool outputs_are_apart(const struct arguments *arguments) {
    if (outputs_to_stdout(arguments) + arguments->json > 1) {
        complain("only one report can go to standard output");
        return false;
    }
    const char *const outputs[OUTPUTS] = OUTPUTS_OF(arguments);
    for (uint32_t i = 0; i < OUTPUTS; i++) {
        if (paths_collide(outputs[i], arguments->files[0])) {
            complain("%s is the profile itself; name another file to write", outputs[i]);
            return false;
        }
        for (uint32_t j = 0; j < i; j++) {
            if (paths_collide(outputs[i], outputs[j])) {
                complain("%s is named for two reports", outputs[i]);
                return false;
            }
        }
    }
    return true;
}

int profile_open(struct profile *profile, const struct arguments *arguments) {
    if (!outputs_are_apart(arguments))
        return EXIT_USAGE;
    struct stat folder;
    if (arguments->symbols != NULL &&
        (stat(arguments->symbols, &folder) != 0 || !S_ISDIR(folder.st_mode))) {
        complain("--symbols must be a folder, and %s is not", arguments->symbols);
        return EXIT_USAGE;
    }
    if (profile_load(profile, arguments->files[0]))
        return EXIT_SUCCESS;
    complain("%s %s", arguments->files[0], profile->error);
    return EXIT_FAILURE;
}

void profile_analyse(struct findings *findings, const struct profile *profile,
                     const struct arguments *arguments) {
    analyse_profile(findings, profile, arguments->symbols);
    for (size_t i = 0; i < findings->warning_count; i++)
        complain("warning: %s", findings->warnings[i]);
}

int command_profile(const struct arguments *arguments) {
    if (arguments->pid == 0 || arguments->output == NULL) {
        complain("'profile' needs a PID from 'slectl stat', and -o FILE");
        return EXIT_USAGE;
    }
    if (path_is_stdout(arguments->output)) {
        complain("-o must name a file for the profile, not standard output");
        return EXIT_USAGE;
    }
    if (!record_remote(arguments->pid, arguments->seconds, arguments->output))
        return EXIT_FAILURE;
    if (arguments->json) {
        json_t *document = document_new();
        document_put(document, "pid", document_number(arguments->pid));
        document_put(document, "file", document_text(arguments->output));
        document_print(document);
    } else {
        AUTO_FREE char *name = text_printable(arguments->output);
        printf("Wrote the profile; read it with 'slectl report %s'.\n", name);
    }
    return EXIT_SUCCESS;
}
