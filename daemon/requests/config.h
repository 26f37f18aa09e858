/* The host's policy files. */
#pragma once

#include "daemon/call/call.h"

/* Puts them in force if all are sound. Otherwise it changes nothing but `policy_error`. */
bool config_load(struct sled *sled);
/* The same while running, as on SIGHUP. */
void config_reload(struct sled *sled);

void serve_policy_show(struct call *call);
void serve_policy_reload(struct call *call);
