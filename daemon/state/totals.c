#include "daemon/state/totals.h"

#include <stddef.h>

static void add(uint64_t *sum, uint64_t amount) {
    if (__builtin_add_overflow(*sum, amount, sum))
        *sum = UINT64_MAX;
}

static void raise_to(uint64_t *seen, uint64_t now, uint64_t *sum) {
    if (now > *seen) {
        add(sum, now - *seen);
        *seen = now;
    }
}

void totals_observe(struct totals *sum, struct totals *seen, const struct shm_header *header) {
    raise_to(&seen->translations, header->translations, &sum->translations);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        raise_to(&seen->counters[i], header->counters[i], &sum->counters[i]);
}

void totals_merge(struct totals *sum, const struct totals *part) {
    add(&sum->runs, part->runs);
    add(&sum->translations, part->translations);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        add(&sum->counters[i], part->counters[i]);
}
