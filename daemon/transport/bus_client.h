/* Who is behind each connection to the bus that has called sled. A client counts against its user's
 * quota of connections from its first call until it leaves the bus. */
#pragma once

#include "daemon/state/account.h"
#include "daemon/state/peer.h"

#include <systemd/sd-bus.h>

enum { BUS_CLIENT_BACKLOG = 32 };

struct bus_client {
    TAILQ_ENTRY(bus_client) link;
    struct bus_clients *all;
    char *name;
    bool subscribed;

    /* Until the bus has said who it is. */
    sd_bus_slot *inquiry;
    sd_bus_message *backlog[BUS_CLIENT_BACKLOG];
    size_t backlog_count;

    struct account *account;
    gid_t *groups;
    size_t group_count;
};

struct bus_clients {
    TAILQ_HEAD(, bus_client) list;
    struct sled *sled;
    void (*serve)(struct bus_client *client, sd_bus_message *call);
};

/* Starts to notice clients that leave. Returns 0 or -errno. */
int bus_clients_watch(struct bus_clients *clients, sd_bus *bus);
void bus_clients_clear(struct bus_clients *clients);

/* Passes a call to `serve` once its sender is known, or refuses it. */
void bus_clients_admit(struct bus_clients *clients, sd_bus_message *call);

struct peer bus_client_peer(const struct bus_client *client);
