/* The daemon's own settings: the [daemon] section of a policy file. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Name, key, type and default. A COUNT is a whole number, a SIZE may have a unit, and a LISTENER is
 * `off`, PORT, ADDRESS:PORT or [ADDRESS]:PORT. */
#define TUNABLE_LIST(X)                                                    \
    X(ADMIN_GROUP, "admin_group", TEXT, "")                                \
    X(PROCESSES_PER_USER, "max_processes_per_user", COUNT, "4096")         \
    X(CONNECTIONS_PER_USER, "max_connections_per_user", COUNT, "256")      \
    X(BLACKLIST_PER_USER, "max_blacklist_entries_per_user", COUNT, "1024") \
    X(STORE_SIZE, "store_size", SIZE, "256M")                              \
    X(STORE_SIZE_PER_USER, "store_size_per_user", SIZE, "64M")             \
    X(METRICS_PROGRAMS, "metrics_programs", TEXT, "")                      \
    X(METRICS_LISTEN, "metrics_listen", LISTENER, "off")

enum tunable_key {
#define TUNABLE_ENUM(name, key, type, initial) TUNABLE_##name,
    TUNABLE_LIST(TUNABLE_ENUM)
#undef TUNABLE_ENUM
        TUNABLE_KEY_COUNT,
};

struct tunable {
    /* Never null. A listener is "off", "127.0.0.1:9464" or "[::1]:9464", however it was written. */
    char *text;
    uint64_t number; /* a count, a size in bytes, or a port, which is 0 for off */
    char *file;      /* null for the default */
    uint32_t line;
};

const char *tunable_name(enum tunable_key key);

void tunable_init(struct tunable *tunable, enum tunable_key key);
void tunable_deinit(struct tunable *tunable);

/* Returns null, or leaves the setting alone and returns a phrase that says what it must be. */
const char *tunable_set(struct tunable *tunable, enum tunable_key key, const char *text);
