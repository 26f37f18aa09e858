/* The writer's side of shm/orders.h. It goes through the descriptor and never maps the segment,
 * whose owner may have written anything there. */
#pragma once

#include "shm/segment.h"

#include <stdbool.h>

/* Returns the sequence number that the orders got, or 0 on failure. */
uint64_t orders_publish(int segment, const struct shm_orders *orders);

/* Whether nothing that began before the orders with that number can still be running: the shim has
 * applied them, or none of its threads is inside a lock without holding it. */
bool orders_are_in_force(int segment, uint64_t sequence);
