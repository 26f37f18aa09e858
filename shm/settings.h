/* What a user can ask of a process, and the variables that carry it from sle-exec to the shim. */
#pragma once

#include <stdbool.h>

#define ENV_MODE "SLE_MODE"
#define ENV_SAFETY "SLE_SAFETY"
#define ENV_ENGINE "SLE_ENGINE"
#define ENV_ACQUIRE "SLE_ACQUIRE"
#define ENV_TAGS "SLE_TAGS"
#define ENV_HTM_SCHEME "SLE_HTM_SCHEME"
#define ENV_HTM_LOCK "SLE_HTM_LOCK"
#define ENV_PROFILE "SLE_PROFILE"
#define ENV_STATS "SLE_STATS"
#define ENV_STATS_JSON "SLE_STATS_JSON"
#define ENV_NO_DAEMON "SLE_NO_DAEMON"
#define ENV_PERF_MAP "SLE_PERF_MAP"
#define ENV_POLICY "SLE_POLICY"
#define ENV_SOCKET "SLE_SOCKET"

#define DEFAULT_SOCKET "/run/sled/socket"
#define HOST_POLICY "/etc/sled/sled.conf"
#define HOST_POLICY_DIR "/etc/sled/conf.d"

/* Private to sle-exec: a folder in which each threaded process keeps its segment as a file. */
#define ENV_SEGMENT_DIR "SLE_SEGMENT_DIR"

enum mode { MODE_LOCK, MODE_SHARED, MODE_STM, MODE_HTM, MODE_COUNT, MODE_AUTO = MODE_COUNT };

/* These numbers are stored, so their order says nothing: see safety_rank() in shm/orders.h. */
enum safety { SAFETY_DEFAULT, SAFETY_STRICT, SAFETY_FAST };

/* What runs the sections of stm mode. */
enum engine {
    ENGINE_AUTO,
    ENGINE_SERIAL,
    ENGINE_COARSE,
    ENGINE_STRIPED,
    ENGINE_OREC,
    ENGINE_COUNTING,
    ENGINE_EMITTED,
    ENGINE_COUNT
};

/* When the orec engine takes a record: at the commit, or at the first store. */
enum acquire { ACQUIRE_LAZY, ACQUIRE_EAGER };

/* For messages. */
#define MODE_WORDS "auto, lock, shared, stm or htm"
#define SAFETY_WORDS "default, strict or fast"
#define ENGINE_WORDS "auto, serial, coarse, striped, orec, counting or emitted"
#define ACQUIRE_WORDS "lazy or eager"
#define TOGGLE_WORDS "on or off"

const char *mode_name(enum mode mode);
const char *safety_name(enum safety safety);
const char *engine_name(enum engine engine);
const char *acquire_name(enum acquire acquire);
const char *toggle_name(bool on);

/* These ignore letter case, and leave the result alone when they return false. */
bool mode_parse(const char *text, enum mode *mode);
bool safety_parse(const char *text, enum safety *safety);
bool engine_parse(const char *text, enum engine *engine);
bool acquire_parse(const char *text, enum acquire *acquire);
bool toggle_parse(const char *text, bool *on); /* on or off, yes or no, true or false, 1 or 0 */

/* Whether a variable's value, which may be null, turns its option on. */
bool switch_is_on(const char *text);
