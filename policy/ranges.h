/* A list of stretches of code that can be made to fit the orders. */
#pragma once

#include "shm/orders.h"

#include <stdbool.h>
#include <stddef.h>

/* All zeros is an empty list. */
struct ranges {
    struct shm_site *items;
    size_t count;
    size_t capacity;
};

void ranges_add(struct ranges *ranges, struct shm_site range);
void ranges_deinit(struct ranges *ranges);

/* Joins ranges with the same image and verdict: all that touch, and then the nearest, until at most
 * ORDERS_SITES are left. Returns false if there are more kinds than that. If any range has to grow,
 * none keeps the fast safety level. */
bool ranges_fit(struct ranges *ranges);
