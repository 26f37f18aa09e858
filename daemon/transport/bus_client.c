#include "daemon/transport/bus_client.h"

#include "daemon/transport/bus_reply.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

#define DRIVER "org.freedesktop.DBus"
#define DRIVER_PATH "/org/freedesktop/DBus"
#define DEPARTURES \
    "type='signal',sender='" DRIVER "',interface='" DRIVER "',member='NameOwnerChanged',arg2=''"

/* sd-bus does not check this, of a reply or of a signal that was sent to us alone. */
static bool is_from_driver(sd_bus_message *message) {
    const char *sender = sd_bus_message_get_sender(message);
    return sender != NULL && strcmp(sender, DRIVER) == 0;
}

static struct bus_client *find(const struct bus_clients *clients, const char *name) {
    struct bus_client *client = TAILQ_FIRST(&clients->list);
    while (client != NULL && strcmp(client->name, name) != 0)
        client = TAILQ_NEXT(client, link);
    return client;
}

static void client_free(struct bus_client *client) {
    TAILQ_REMOVE(&client->all->list, client, link);
    for (size_t i = 0; i < client->backlog_count; i++)
        sd_bus_message_unref(client->backlog[i]);
    if (client->account != NULL)
        account_release(client->account, HOLD_CONNECTION);
    sd_bus_slot_unref(client->inquiry);
    free(client->groups);
    free(client->name);
    free(client);
}

static void turn_away(struct bus_client *client, Sle__Result result, const char *message) {
    for (size_t i = 0; i < client->backlog_count; i++)
        bus_refuse(client->backlog[i], result, message);
    client_free(client);
}

static int read_groups(struct bus_client *client, sd_bus_message *message) {
    const void *groups = NULL;
    size_t size = 0;
    int result = sd_bus_message_enter_container(message, 'v', "au");
    if (result >= 0)
        result = sd_bus_message_read_array(message, 'u', &groups, &size);
    if (result < 0)
        return result;
    if (size != 0) {
        client->groups = memcpy(allocated(realloc(client->groups, size)), groups, size);
        client->group_count = size / sizeof *client->groups;
    }
    return sd_bus_message_exit_container(message);
}

/* Returns the user, or EVERY_USER if the message names none. */
static uint32_t read_credentials(struct bus_client *client, sd_bus_message *message) {
    uint32_t uid = EVERY_USER;
    int result = sd_bus_message_enter_container(message, 'a', "{sv}");
    while (result >= 0 && (result = sd_bus_message_enter_container(message, 'e', "sv")) > 0) {
        const char *key = NULL;
        if (sd_bus_message_read(message, "s", &key) <= 0)
            return EVERY_USER;
        if (strcmp(key, "UnixUserID") == 0)
            result = sd_bus_message_read(message, "v", "u", &uid);
        else if (strcmp(key, "UnixGroupIDs") == 0)
            result = read_groups(client, message);
        else
            result = sd_bus_message_skip(message, "v");
        if (result >= 0)
            result = sd_bus_message_exit_container(message);
    }
    return result < 0 ? EVERY_USER : uid;
}

static int on_credentials(sd_bus_message *message, void *context, sd_bus_error *unused) {
    (void)unused;
    struct bus_client *client = context;
    client->inquiry = sd_bus_slot_unref(client->inquiry);
    const uint32_t uid = is_from_driver(message) ? read_credentials(client, message) : EVERY_USER;
    if (uid == EVERY_USER) {
        turn_away(client, SLE__RESULT__DENIED, "the bus does not say who is calling");
        return 1;
    }
    struct account *account = account_get(client->all->sled, uid);
    if (account == NULL || !account_take(account, HOLD_CONNECTION)) {
        turn_away(client, SLE__RESULT__QUOTA, "too many connections to sled; close some");
        return 1;
    }
    client->account = account;
    for (size_t i = 0; i < client->backlog_count; i++) {
        client->all->serve(client, client->backlog[i]);
        sd_bus_message_unref(client->backlog[i]);
    }
    client->backlog_count = 0;
    return 1;
}

static struct bus_client *client_new(struct bus_clients *clients, sd_bus *bus, const char *name) {
    struct bus_client *client = allocated(malloc(sizeof *client));
    *client = (struct bus_client){.all = clients, .name = text_copy(name)};
    TAILQ_INSERT_HEAD(&clients->list, client, link);
    if (sd_bus_call_method_async(bus, &client->inquiry, DRIVER, DRIVER_PATH, DRIVER,
                                 "GetConnectionCredentials", on_credentials, client, "s",
                                 name) >= 0)
        return client;
    client_free(client);
    return NULL;
}

void bus_clients_admit(struct bus_clients *clients, sd_bus_message *call) {
    const char *name = sd_bus_message_get_sender(call);
    struct bus_client *client = name != NULL ? find(clients, name) : NULL;
    if (client == NULL && name != NULL)
        client = client_new(clients, sd_bus_message_get_bus(call), name);
    if (client == NULL)
        bus_refuse(call, SLE__RESULT__FAILED, "cannot ask the bus who is calling");
    else if (client->account != NULL)
        clients->serve(client, call);
    else if (client->backlog_count < BUS_CLIENT_BACKLOG)
        client->backlog[client->backlog_count++] = sd_bus_message_ref(call);
    else
        bus_refuse(call, SLE__RESULT__QUOTA, "too many requests at once; try again");
}

static int on_departure(sd_bus_message *message, void *clients, sd_bus_error *unused) {
    (void)unused;
    const char *name = NULL;
    if (!is_from_driver(message) || sd_bus_message_read(message, "s", &name) <= 0)
        return 0;
    struct bus_client *client = find(clients, name);
    /* A client whose credentials are still awaited is freed when they arrive. */
    if (client != NULL && client->account != NULL)
        client_free(client);
    return 0;
}

int bus_clients_watch(struct bus_clients *clients, sd_bus *bus) {
    return sd_bus_add_match_async(bus, NULL, DEPARTURES, on_departure, NULL, clients);
}

void bus_clients_clear(struct bus_clients *clients) {
    for (struct bus_client *client = TAILQ_FIRST(&clients->list), *next; client; client = next) {
        next = TAILQ_NEXT(client, link);
        client_free(client);
    }
}

struct peer bus_client_peer(const struct bus_client *client) {
    /* The bus lists the primary group with the others. */
    return peer_make(client->all->sled, client->account->uid, 0, EVERY_USER, client->groups,
                     client->group_count);
}
