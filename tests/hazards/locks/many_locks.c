/* More hot locks than the table has rows. Those that find no row are real, and all still exclude.
 *
 * expect: elided table_full
 */
#include "hazard.h"

/* Bursts are short, because a lock that has been idle for a while gives up its row. */
enum { LOCKS = 640, PASSES = 16, BURST = WRITE_PERIOD };

static struct account accounts[LOCKS];

static void member(int id) {
    (void)id;
    for (int pass = 0; pass < PASSES; pass++)
        for (int i = 0; i < LOCKS; i++)
            account_use(&accounts[i], BURST);
}

int main(void) {
    team_run(2, member);
    for (int i = 0; i < LOCKS; i++)
        ledger_expect(&accounts[i].ledger, 2 * PASSES * BURST / WRITE_PERIOD);
}
