/* slectl cache. It covers the daemon's store, and the user's own folder, which serves runs that
 * have no daemon. */
#include "ctl/slectl/command.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/request.h"
#include "ctl/slectl/table.h"
#include "store/folder.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

struct inventory {
    json_t *entries;
    json_t *stores;
    const char *store; /* the one being listed */
    uint64_t bytes;    /* in all */
};

static void add_entry(void *context, const struct store_listing *listing) {
    struct inventory *inventory = context;
    json_t *entry = document_append(inventory->entries, json_object());
    document_put(entry, "store", json_string(inventory->store));
    document_put(entry, "uid", document_number(listing->uid));
    document_put(entry, "program", document_text(listing->program));
    document_put(entry, "bytes", document_number(listing->bytes));
    document_put(entry, "translations", document_number(listing->translations));
    document_put(entry, "used", document_number(listing->used));
    inventory->bytes += listing->bytes;
}

static void add_store(struct inventory *inventory, const char *path, uint64_t limit) {
    json_t *store = document_append(inventory->stores, json_object());
    document_put(store, "store", json_string(inventory->store));
    document_put(store, "path", document_text(path));
    document_put(store, "limit", document_number(limit));
}

static bool list_daemon_store(struct inventory *inventory, bool clear) {
    if (daemon_is_absent())
        return true;
    AUTO_REPLY Sle__Reply *reply = request_send(clear ? EMPTY_REQUEST(CACHE_CLEAR, cache_clear)
                                                      : EMPTY_REQUEST(CACHE_LIST, cache_list),
                                                SLE__REPLY__BODY_CACHE);
    if (reply == NULL)
        return false;
    inventory->store = "sled";
    add_store(inventory, client_socket_path(), reply->cache->limit);
    for (size_t i = 0; i < reply->cache->n_entries; i++) {
        const Sle__CacheEntry *entry = reply->cache->entries[i];
        AUTO_FREE char *program = allocated(bytes_to_text(entry->path));
        add_entry(inventory, &(struct store_listing){.uid = entry->uid,
                                                     .translations = (uint32_t)entry->translations,
                                                     .bytes = entry->bytes,
                                                     .used = entry->used,
                                                     .program = program});
    }
    return true;
}

static bool list_own_cache(struct inventory *inventory, bool clear) {
    char path[STORE_PATH];
    if (!folder_locate(path))
        return true;
    inventory->store = "own";
    add_store(inventory, path, STORE_OWN_BYTES);
    const int folder = folder_open(path, false);
    const int error =
        folder < 0 ? folder : folder_list(folder, STORE_ANYONE, clear, add_entry, inventory);
    if (folder >= 0)
        close(folder);
    if (error == 0 || error == -ENOENT || error == -ENOTDIR)
        return true;
    if (folder == -EPERM)
        complain("%s is not private to you, so it is not used; remove it, or set " ENV_CACHE, path);
    else
        complain("cannot %s %s: %s", clear ? "clear" : "read", path, strerror(-error));
    return folder == -EPERM;
}

struct size {
    char text[sizeof "17592186044416.0 MiB"];
};

static struct size size(uint64_t bytes) {
    const bool is_large = bytes >= 1 << 20;
    struct size result;
    snprintf(result.text, sizeof result.text, "%.1f %s",
             (double)bytes / (is_large ? 1 << 20 : 1 << 10), is_large ? "MiB" : "KiB");
    return result;
}

static void add_time(struct table *table, time_t when) {
    struct tm parts;
    char text[64];
    const bool is_valid =
        localtime_r(&when, &parts) != NULL && strftime(text, sizeof text, "%F %R", &parts) != 0;
    table_text(table, is_valid ? text : NULL);
}

static void print_table(const json_t *entries) {
    struct table table;
    table_init(&table, "STORE USER >SIZE >TRANSLATIONS USED PROGRAM");
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        table_text(&table, document_get_text(entry, "store"));
        table_user(&table, (unsigned)document_get_number(entry, "uid"));
        table_text(&table, size(document_get_number(entry, "bytes")).text);
        table_format(&table, "%" PRIu64, document_get_number(entry, "translations"));
        add_time(&table, (time_t)document_get_number(entry, "used"));
        table_text(&table, document_get_text(entry, "program"));
    }
    table_finish(&table, false);
}

static int run(const struct arguments *arguments, bool clear) {
    json_auto_t *document = document_new();
    struct inventory inventory = {0};
    inventory.entries = document_put(document, "entries", json_array());
    inventory.stores = document_put(document, "stores", json_array());
    if (!list_daemon_store(&inventory, clear) || !list_own_cache(&inventory, clear))
        return EXIT_FAILURE;
    if (arguments->json) {
        document_put(document, "bytes", document_number(inventory.bytes));
        document_print(json_incref(document));
        return EXIT_SUCCESS;
    }
    const size_t count = json_array_size(inventory.entries);
    if (!clear)
        print_table(inventory.entries);
    printf("%s%zu %s, %s.\n", clear ? "Removed " : "", count, count == 1 ? "entry" : "entries",
           size(inventory.bytes).text);
    return EXIT_SUCCESS;
}

int command_cache_list(const struct arguments *arguments) {
    return run(arguments, false);
}

int command_cache_clear(const struct arguments *arguments) {
    return run(arguments, true);
}
