#include "shm/settings.h"

#include <stddef.h>
#include <strings.h>

enum { NAME_SIZE = 12 };

static const char mode_names[][NAME_SIZE] = {"lock", "shared", "stm", "htm", "auto"};
static const char safety_names[][NAME_SIZE] = {"default", "strict", "fast"};
static const char engine_names[][NAME_SIZE] = {"auto", "serial",   "coarse", "striped",
                                               "orec", "counting", "emitted"};
static const char acquire_names[][NAME_SIZE] = {"lazy", "eager"};
static const char on_names[][NAME_SIZE] = {"1", "yes", "on", "true"};
static const char off_names[][NAME_SIZE] = {"", "0", "no", "off", "false"};

static int find(const char *text, const char (*names)[NAME_SIZE], size_t bytes) {
    for (size_t i = 0; i < bytes / NAME_SIZE; i++)
        if (strcasecmp(text, names[i]) == 0)
            return (int)i;
    return -1;
}

const char *mode_name(enum mode mode) {
    return mode <= MODE_AUTO ? mode_names[mode] : "unknown";
}

const char *safety_name(enum safety safety) {
    return safety <= SAFETY_FAST ? safety_names[safety] : "unknown";
}

const char *engine_name(enum engine engine) {
    return engine < ENGINE_COUNT ? engine_names[engine] : "unknown";
}

const char *acquire_name(enum acquire acquire) {
    return acquire <= ACQUIRE_EAGER ? acquire_names[acquire] : "unknown";
}

const char *toggle_name(bool on) {
    return on ? "on" : "off";
}

bool mode_parse(const char *text, enum mode *mode) {
    const int found = find(text, mode_names, sizeof mode_names);
    if (found >= 0)
        *mode = (enum mode)found;
    return found >= 0;
}

bool safety_parse(const char *text, enum safety *safety) {
    const int found = find(text, safety_names, sizeof safety_names);
    if (found >= 0)
        *safety = (enum safety)found;
    return found >= 0;
}

bool engine_parse(const char *text, enum engine *engine) {
    const int found = find(text, engine_names, sizeof engine_names);
    if (found >= 0)
        *engine = (enum engine)found;
    return found >= 0;
}

bool acquire_parse(const char *text, enum acquire *acquire) {
    const int found = find(text, acquire_names, sizeof acquire_names);
    if (found >= 0)
        *acquire = (enum acquire)found;
    return found >= 0;
}

bool toggle_parse(const char *text, bool *on) {
    const bool says_on = find(text, on_names, sizeof on_names) >= 0;
    if (!says_on && (text[0] == '\0' || switch_is_on(text)))
        return false;
    *on = says_on;
    return true;
}

bool switch_is_on(const char *text) {
    return text != NULL && find(text, off_names, sizeof off_names) < 0;
}
