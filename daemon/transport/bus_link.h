/* A connection to a message bus that runs on the loop, never blocks it, and comes back by itself
 * when the bus does. */
#pragma once

#include <systemd/sd-bus.h>
#include <uv.h>

struct bus_link;

struct bus_link_hooks {
    const char *name;                          /* to own on the bus */
    int (*opened)(void *context, sd_bus *bus); /* adds objects; returns 0 or -errno */
    void (*closed)(void *context);             /* also if `opened` failed */
};

/* The address is "system" or a D-Bus address. */
struct bus_link *bus_link_new(uv_loop_t *loop, const char *address,
                              const struct bus_link_hooks *hooks, void *context);
void bus_link_free(struct bus_link *link);
