/* The standard load on any kind of lock, taken in any way. */
#pragma once

#include "hazard.h"

struct form {
    const char *name;
    int (*lock_to_read)(void);
    int (*lock_to_write)(void);
    int (*unlock)(void);
};

static const struct form *form;
static struct ledger form_ledger;

OUTLINED void form_read(void) {
    OK(form->lock_to_read());
    ledger_read(&form_ledger);
    OK(form->unlock());
}

OUTLINED void form_write(void) {
    OK(form->lock_to_write());
    ledger_write(&form_ledger);
    OK(form->unlock());
}

static inline void form_member(int id) {
    (void)id;
    for (long round = 0; round < rounds; round++)
        (every(WRITE_PERIOD, round) ? form_write : form_read)();
}

static inline void form_run(const struct form *chosen) {
    long before = form_ledger.credit;
    form = chosen;
    team_run(2, form_member);
    ledger_expect(&form_ledger, before + 2 * (rounds / WRITE_PERIOD));
}

/* Repeats a try-lock for as long as it returns `busy`. */
#define RETRY(call, busy)                   \
    ({                                      \
        int result;                         \
        AWAIT((result = (call)) != (busy)); \
        result;                             \
    })
