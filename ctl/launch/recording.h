/* sle-exec's side of --profile: it runs sle-record beside the program. */
#pragma once

#include "ctl/launch/run_dir.h"
#include "util/output.h"

#include <sys/types.h>

struct recording {
    struct run_dir run_dir; /* for the rings */
    pid_t recorder;
    int socket;
};

/* Without --profile. The functions below do nothing with it. */
#define RECORDING_NONE ((struct recording){.recorder = -1, .socket = -1})

/* Reads SLE_PROFILE_TRACING. Complains and returns false if it is bad. */
bool recording_read_tracing(uint32_t *share);

/* Before the program starts, with signals blocked. Complains and returns false on failure. */
bool recording_init(struct recording *recording, const struct output *output);

/* Once the program is running, and the file has been emptied. */
void recording_start(const struct recording *recording);

/* `status` is the program's wait status. Returns whether the profile is whole. */
bool recording_finish(struct recording *recording, int status);

void recording_deinit(struct recording *recording);
