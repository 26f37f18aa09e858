#include "analysis/sim/machine/abort_cause.h"

const char *sim_abort_key(enum sim_abort cause) {
#define SIM_ABORT_KEY(name, key) key,
    static const char *const keys[] = {SIM_ABORT_LIST(SIM_ABORT_KEY)};
    return keys[cause];
}
