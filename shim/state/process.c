#include "shim/state/process.h"

#include "shim/state/lock_filter.h"

struct process process;
struct lock_filter lock_filter;

bool process_wipe_on_fork(void) {
    return sys_advise(&process, sizeof process, MADV_WIPEONFORK) &&
           sys_advise(&lock_filter, sizeof lock_filter, MADV_WIPEONFORK);
}
