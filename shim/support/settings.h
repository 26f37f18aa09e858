/* What the user and policy have asked of this process. */
#pragma once

#include "base/syscall.h"
#include "shm/segment.h"

/* The portable build leaves every lock call to the C code, so that tests can compare the two. */
#ifdef SLE_PORTABLE
#define HAS_FAST_PATHS false
#else
#define HAS_FAST_PATHS true
#endif

struct settings {
    enum mode asked_mode;       /* by the user, */
    _Atomic enum mode mode;     /* and as policy has changed it */
    _Atomic enum safety safety; /* of the program; for a site see orders_safety_for_path() */
    struct shm_verdict asked;   /* the user's safety, engine, acquire and tags, */
    struct shm_hardware asked_hardware;
    _Atomic enum engine engine; /* and with policy for the whole program */
    _Atomic enum acquire acquire;
    _Atomic bool tags;
    bool no_daemon;
    bool stats;
    bool perf_map;
    uint32_t tracing; /* see shm/ring.h */
    bool has_socket;  /* was named, even if it proved too long */
    bool are_read;
    bool are_used; /* a segment has been made, or tried for */
};

/* Apart from the rest, so that a process which is given none touches none of their pages. */
struct places {
    char stats_json[SHM_PATH];
    char segment_dir[SHM_PATH];
    char profile[SHM_PATH];
    char ring_dir[SHM_PATH];
    char socket[SHM_PATH];
    char policy[SHM_PATH];
};

extern struct settings settings HIDDEN;
extern struct places places HIDDEN;

/* Modes that elide every lock they can, without measuring. */
static inline bool mode_is_forced(void) {
    return settings.mode == MODE_SHARED || settings.mode == MODE_STM || settings.mode == MODE_HTM;
}

static inline bool profile_is_asked_for(void) {
    return places.profile[0] != '\0' || places.ring_dir[0] != '\0';
}

/* A profile's traces need the translator too. */
static inline bool settings_need_translator(void) {
    return settings.asked_mode != MODE_LOCK || profile_is_asked_for();
}

/* Reads the environment, unless the shim's constructor has done so already. */
void settings_read(void);

/* The same, for a process that is about to make its segment. */
void settings_use(void);
