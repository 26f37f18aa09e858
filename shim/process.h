/* The life of the shim in one process. Nothing happens until it starts a thread. */
#pragma once

#include "shim/door.h"

struct settings {
    enum mode asked_mode; /* by the user, */
    enum safety asked_safety;
    _Atomic enum mode mode; /* and as policy has changed them */
    _Atomic enum safety safety;
    struct shm_verdict asked; /* the user's engine, acquire and tags, */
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

/* Called before each thread is created. */
void process_start(void);

/* Keeps sections from starting, and waits for those that are running. One of them may be waiting
 * for the caller, so it gives up after a second. */
void process_suspend(void);

/* Forgets all translations and what was learnt about the code, and lets sections start again. If
 * one is still running, that is left to a later call of process_catch_up(). */
void process_resume_afresh(void);

/* Cheap if there is nothing to do. The caller must not be in a section. */
void process_catch_up(void);

/* Ends elision for good, here and in forked children. From then on the shim makes no system call
 * but futex. */
void process_stop(enum shm_status status);
