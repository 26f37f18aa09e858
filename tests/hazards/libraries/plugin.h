/* Loads the libraries that are built from plugin.c. */
#pragma once

#include "hazard.h"

#include <dlfcn.h>

struct plugin {
    void *handle;
    long factor;
    long (*scale)(long value);
    long (*count)(void);
};

/* Even and odd numbers give different libraries. */
static inline struct plugin plugin_open(long number) {
    struct plugin plugin = {.factor = number % 2 ? 5 : 3};
    plugin.handle =
        dlopen(number % 2 ? "$ORIGIN/libplugin5.so" : "$ORIGIN/libplugin3.so", RTLD_LAZY);
    CHECK(plugin.handle);
    plugin.scale = (long (*)(long))dlsym(plugin.handle, "plugin_scale");
    plugin.count = (long (*)(void))dlsym(plugin.handle, "plugin_count");
    CHECK(plugin.scale && plugin.count);
    return plugin;
}
