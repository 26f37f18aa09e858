#include "daemon/transport/bus.h"

#include "daemon/call/call.h"
#include "daemon/transport/bus_client.h"
#include "daemon/transport/bus_link.h"
#include "daemon/transport/bus_reply.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

#define NAME "org.sle.Sled1"
#define PATH "/org/sle/Sled1"

enum {
    HOTTEST_LOCKS = 8,
    /* Messages that the bus has yet to take. Past the first bound, answers give way to short
     * errors. Past the second, nothing more is sent. */
    QUEUE_LONG = 16,
    QUEUE_FULL = 4096,
};

struct bus {
    struct bus_link *link;
    sd_bus *connection; /* the link's, or null */
    struct bus_clients clients;
};

/* The request's strings point into the message. */
struct bus_call {
    struct call call;
    sd_bus_message *message;
    Sle__Request request;
    union {
        Sle__Empty empty;
        Sle__Stat stat;
        Sle__Page page;
        Sle__Target target;
        Sle__Switch which;
    };
};

/* sd-bus has checked each message's signature before these read it. */

static void read_nothing(struct bus_call *call) {
    sle__empty__init(&call->empty);
    call->request.status = &call->empty;
}

static void read_stat(struct bus_call *call) {
    sle__stat__init(&call->stat);
    call->stat.max_locks = HOTTEST_LOCKS;
    sd_bus_message_read(call->message, "uu", &call->stat.pid, &call->stat.from);
    call->request.stat = &call->stat;
}

static void read_page(struct bus_call *call) {
    sle__page__init(&call->page);
    sd_bus_message_read(call->message, "u", &call->page.from);
    call->request.blacklist_list = &call->page;
}

static void read_target(struct bus_call *call) {
    const char *site = NULL, *program = NULL;
    sle__target__init(&call->target);
    sd_bus_message_read(call->message, "utss", &call->target.pid, &call->target.lock, &site,
                        &program);
    call->target.site = bytes_of(site);
    call->target.program = bytes_of(program);
    call->request.blacklist_add = &call->target;
}

static void read_switch(struct bus_call *call) {
    sle__switch__init(&call->which);
    sd_bus_message_read(call->message, "u", &call->which.pid);
    call->request.off = &call->which;
}

static const struct {
    const char *member;
    Sle__Request__BodyCase body;
    void (*read)(struct bus_call *call);
} requests[] = {
    {"GetStatus", SLE__REQUEST__BODY_STATUS, read_nothing},
    {"GetStatistics", SLE__REQUEST__BODY_STAT, read_stat},
    {"ListBlacklist", SLE__REQUEST__BODY_BLACKLIST_LIST, read_page},
    {"AddToBlacklist", SLE__REQUEST__BODY_BLACKLIST_ADD, read_target},
    {"RemoveFromBlacklist", SLE__REQUEST__BODY_BLACKLIST_REMOVE, read_target},
    {"Off", SLE__REQUEST__BODY_OFF, read_switch},
    {"On", SLE__REQUEST__BODY_ON, read_switch},
};

static bool is_behind(sd_bus *connection, uint64_t bound) {
    uint64_t queued = 0;
    return sd_bus_get_n_queued_write(connection, &queued) < 0 || queued > bound;
}

static void finish(struct call *finished, const Sle__Reply *reply, int descriptor) {
    (void)descriptor;
    struct bus_call *call = finished->context;
    const bool is_long =
        reply->body_case == SLE__REPLY__BODY_STAT || reply->body_case == SLE__REPLY__BODY_BLACKLIST;
    if (is_long && is_behind(sd_bus_message_get_bus(call->message), QUEUE_LONG))
        bus_refuse(call->message, SLE__RESULT__QUOTA, "the bus is not keeping up; try again");
    else
        bus_reply(call->message, reply);
    sd_bus_message_unref(call->message);
    free(call);
}

static void serve(struct bus_client *client, sd_bus_message *message) {
    const char *member = sd_bus_message_get_member(message);
    for (size_t i = 0; i < sizeof requests / sizeof *requests; i++) {
        if (strcmp(member, requests[i].member) != 0)
            continue;
        struct bus_call *call = allocated(malloc(sizeof *call));
        call->message = sd_bus_message_ref(message);
        sd_bus_message_rewind(message, true);
        sle__request__init(&call->request);
        call->request.version = PROTOCOL_VERSION;
        call->request.body_case = requests[i].body;
        requests[i].read(call);
        call->call = (struct call){
            .sled = client->all->sled,
            .peer = bus_client_peer(client),
            .request = &call->request,
            .socket = -1,
            .descriptor = -1,
            .finish = finish,
            .context = call,
        };
        call_start(&call->call);
        return;
    }
    client->subscribed = strcmp(member, "Subscribe") == 0;
    sd_bus_reply_method_return(message, "");
}

static bool is_too_large(sd_bus_message *message) {
    const char *site = NULL, *program = NULL;
    return sd_bus_message_has_signature(message, "utss") &&
           sd_bus_message_read(message, "utss", NULL, NULL, &site, &program) > 0 &&
           strlen(site) + strlen(program) > FRAME_REQUEST_LIMIT;
}

static int on_method(sd_bus_message *message, void *context, sd_bus_error *unused) {
    (void)unused;
    struct bus *bus = context;
    if (is_behind(bus->connection, QUEUE_FULL))
        return 1;
    if (is_too_large(message))
        bus_refuse(message, SLE__RESULT__TOO_LARGE, "the request is too large");
    else
        bus_clients_admit(&bus->clients, message);
    return 1;
}

/* A signature, then its names, each with a terminator. */
#define METHOD(member, in, in_names, out, out_names)                          \
    SD_BUS_METHOD_WITH_NAMES(member, in, in_names, out, out_names, on_method, \
                             SD_BUS_VTABLE_UNPRIVILEGED)
#define CHANGE(member, in, in_names) \
    METHOD(member, in, in_names, "buu", "changed\0processes\0pending\0")

static const sd_bus_vtable vtable[] = {
    SD_BUS_VTABLE_START(0),
    METHOD("GetStatus", "", "", "a{sv}", "status\0"),
    METHOD("GetStatistics", "uu", "pid\0from\0", "aa{sv}aa{sv}u", "processes\0ended\0next\0"),
    METHOD("ListBlacklist", "u", "from\0", "aa{sv}u", "entries\0next\0"),
    CHANGE("AddToBlacklist", "utss", "pid\0lock\0site\0program\0"),
    CHANGE("RemoveFromBlacklist", "utss", "pid\0lock\0site\0program\0"),
    CHANGE("Off", "u", "pid\0"),
    CHANGE("On", "u", "pid\0"),
    METHOD("Subscribe", "", "", "", ""),
    METHOD("Unsubscribe", "", "", "", ""),
    SD_BUS_SIGNAL("Changed", "", 0),
    SD_BUS_VTABLE_END,
};

static int on_opened(void *context, sd_bus *connection) {
    struct bus *bus = context;
    bus->connection = connection;
    const int result = bus_clients_watch(&bus->clients, connection);
    return result < 0 ? result
                      : sd_bus_add_object_vtable(connection, NULL, PATH, NAME, vtable, bus);
}

static void on_closed(void *context) {
    struct bus *bus = context;
    bus_clients_clear(&bus->clients);
    bus->connection = NULL;
}

void bus_open(struct sled *sled) {
    static const struct bus_link_hooks hooks = {NAME, on_opened, on_closed};
    if (sled->options.bus == NULL)
        return;
    struct bus *bus = sled->bus = allocated(malloc(sizeof *bus));
    *bus = (struct bus){.clients = {.sled = sled, .serve = serve}};
    TAILQ_INIT(&bus->clients.list);
    bus->link = bus_link_new(&sled->loop, sled->options.bus, &hooks, bus);
}

void bus_close(struct sled *sled) {
    if (sled->bus != NULL)
        bus_link_free(sled->bus->link);
    free(sled->bus);
    sled->bus = NULL;
}

/* To all if there is no destination. */
static void send_changed(sd_bus *connection, const char *destination) {
    sd_bus_message *signal = NULL;
    if (!is_behind(connection, QUEUE_FULL) &&
        sd_bus_message_new_signal(connection, &signal, PATH, NAME, "Changed") >= 0 &&
        (destination == NULL || sd_bus_message_set_destination(signal, destination) >= 0))
        sd_bus_send(connection, signal, NULL);
    sd_bus_message_unref(signal);
}

void bus_announce(struct sled *sled, uint32_t uid) {
    const struct bus *bus = sled->bus;
    if (bus == NULL || bus->connection == NULL)
        return;
    if (uid == EVERY_USER) {
        send_changed(bus->connection, NULL);
        return;
    }
    const struct bus_client *client;
    TAILQ_FOREACH (client, &bus->clients.list, link) {
        if (!client->subscribed)
            continue;
        const struct peer peer = bus_client_peer(client);
        if (peer_may_see(&peer, uid))
            send_changed(bus->connection, client->name);
    }
}
