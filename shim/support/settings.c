#include "shim/support/settings.h"

#include "htm/names.h"
#include "shm/ring.h"
#include "stm/bytes.h"

#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

struct places places;

/* In the one page of data that the loader has written already. A page fault is 1% of what an empty
 * process costs. */
struct settings settings = {.asked_mode = MODE_AUTO, .tracing = TRACING_DEFAULT};

static const char *value_of(const char *entry, const char *name) {
    const size_t length = strlen(name);
    return strncmp(entry, name, length) == 0 && entry[length] == '=' ? &entry[length + 1] : NULL;
}

/* Programs overwrite their environment and change their directory, so paths are copied whole. */
static void copy_path(char path[SHM_PATH], const char *value) {
    size_t length = 0;
    if (value[0] != '/' && value[0] != '\0' &&
        sys_call3(SYS_getcwd, (uint64_t)path, SHM_PATH - 1, 0) > 0) {
        length = strlen(path);
        path[length++] = '/';
    }
    if (length + strlen(value) < SHM_PATH)
        memcpy(&path[length], value, strlen(value) + 1);
    else
        path[0] = '\0';
}

/* These cannot make a program less safe by their absence, so a bad value is ignored. */
static void read_tuning(const char *entry) {
    const char *value = NULL;
    enum engine engine = ENGINE_AUTO;
    enum acquire acquire = ACQUIRE_LAZY;
    enum htm_scheme scheme = HTM_SCM;
    enum htm_lock_kind lock = HTM_MCS;
    bool tags = true;
    if ((value = value_of(entry, ENV_ENGINE)) != NULL && engine_parse(value, &engine) &&
        engine != ENGINE_AUTO)
        settings.asked.engine = (1U + engine) & 7U;
    else if ((value = value_of(entry, ENV_ACQUIRE)) != NULL && acquire_parse(value, &acquire))
        settings.asked.acquire = (1U + acquire) & 3U;
    else if ((value = value_of(entry, ENV_TAGS)) != NULL && toggle_parse(value, &tags))
        settings.asked.tags = tags ? 2 : 1;
    else if ((value = value_of(entry, ENV_HTM_SCHEME)) != NULL && htm_scheme_parse(value, &scheme))
        settings.asked_hardware.scheme = (uint8_t)(1 + scheme);
    else if ((value = value_of(entry, ENV_HTM_LOCK)) != NULL && htm_lock_parse(value, &lock))
        settings.asked_hardware.lock = (uint8_t)(1 + lock);
}

/* A value that makes no sense chooses the cautious setting. */
static void read_setting(const char *entry) {
    const char *value = NULL;
    if ((value = value_of(entry, ENV_MODE)) != NULL && value[0] != '\0') {
        if (!mode_parse(value, &settings.asked_mode))
            settings.asked_mode = MODE_LOCK;
    } else if ((value = value_of(entry, ENV_SAFETY)) != NULL && value[0] != '\0') {
        enum safety safety = SAFETY_STRICT;
        safety_parse(value, &safety);
        settings.asked.safety = (uint8_t)(1 + safety);
    } else if ((value = value_of(entry, ENV_STATS)) != NULL) {
        settings.stats = switch_is_on(value);
    } else if ((value = value_of(entry, ENV_PERF_MAP)) != NULL) {
        settings.perf_map = switch_is_on(value);
    } else if ((value = value_of(entry, ENV_STATS_JSON)) != NULL) {
        copy_path(places.stats_json, value);
    } else if ((value = value_of(entry, ENV_SEGMENT_DIR)) != NULL) {
        copy_path(places.segment_dir, value);
    } else if ((value = value_of(entry, ENV_PROFILE)) != NULL) {
        copy_path(places.profile, value);
    } else if ((value = value_of(entry, ENV_RING_DIR)) != NULL) {
        copy_path(places.ring_dir, value);
    } else if ((value = value_of(entry, ENV_PROFILE_TRACING)) != NULL) {
        tracing_parse(value, &settings.tracing);
    } else if ((value = value_of(entry, ENV_NO_DAEMON)) != NULL) {
        settings.no_daemon = switch_is_on(value);
    } else if ((value = value_of(entry, ENV_SOCKET)) != NULL && value[0] != '\0') {
        copy_path(places.socket, value);
        settings.has_socket = true;
    } else if ((value = value_of(entry, ENV_POLICY)) != NULL) {
        copy_path(places.policy, value);
    } else {
        read_tuning(entry);
    }
}

__attribute__((constructor)) void settings_read(void) {
    if (settings.are_read)
        return;
    settings.are_read = true;
    /* The environment of a setuid program is its caller's. */
    for (char **entry = environ; entry != NULL && *entry != NULL; entry++)
        if ((*entry)[0] == 'S' && (*entry)[1] == 'L' && getauxval(AT_SECURE) == 0)
            read_setting(*entry);
    settings.mode = settings.asked_mode;
    settings.safety = verdict_safety(settings.asked);
}

/* Another library's constructor may get here before the shim's has run. */
void settings_use(void) {
    settings_read();
    settings.are_used = true;
    if (!settings.has_socket)
        memcpy(places.socket, DEFAULT_SOCKET, sizeof DEFAULT_SOCKET);
}
