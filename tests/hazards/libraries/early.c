/* Starts threads and takes locks while it is loaded and unloaded. */
#include "hazard.h"

__attribute__((constructor)) static void on_load(void) {
    heat();
}

__attribute__((destructor)) static void on_unload(void) {
    heat();
}

long early_writes(void) {
    return hot.ledger.credit;
}
