/* Prints the segment's layout as JSON, for tests that play the shim's part. */
#include "shm/segment.h"

#include <stddef.h>
#include <stdio.h>

#define SHOW(name, value) printf("\"%s\": %llu, ", name, (unsigned long long)(value))
#define AT(field) SHOW(#field, offsetof(struct shm_segment, field))

int main(void) {
    printf("{");
    SHOW("magic", SHM_MAGIC);
    SHOW("version", SHM_VERSION);
    SHOW("policy", REASON_POLICY);
    SHOW("race", REASON_RACE);
    SHOW("sites", ORDERS_SITES);
    AT(header.slots_used);
    AT(header.obeyed);
    AT(header.counters);
    AT(header.program);
    AT(orders.sequence);
    AT(orders.program);
    AT(orders.has_sites);
    AT(orders.resolved);
    AT(orders.lock_count);
    AT(orders.site_count);
    AT(profile_request.called);
    AT(profile_request.state);
    AT(keys);
    AT(locks[0].control);
    AT(locks[0].record.address);
    AT(locks[0].record.blacklist);
    AT(races[0].pc);
    AT(races[0].count);
    AT(races[0].address);
    AT(races[0].lock);
    AT(races[0].code.image);
    AT(slots);
    AT(tallies);
    printf("\"size\": %zu}\n", sizeof(struct shm_segment));
    return 0;
}
