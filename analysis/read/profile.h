/* A profile in memory, as flat arrays. The file that it came from is not trusted: every index here
 * is in range and every enum is valid, but times and addresses are whatever the file said. Times
 * are in nanoseconds. */
#pragma once

#include "analysis/read/histogram.h"
#include "shm/reason.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

enum { PROFILE_FRAMES = 12, PROFILE_INNER_LOCKS = 4, PROFILE_MESSAGE = 256, BUILD_ID_BYTES = 64 };

#define PROFILE_NONE UINT32_MAX /* in place of an index */

/* How a lock was taken. */
enum taken { TAKEN_MUTEX, TAKEN_READ, TAKEN_WRITE, TAKEN_SPIN, TAKEN_COUNT };

struct profile_process {
    uint32_t pid;
    uint32_t status; /* enum shm_status */
    char *program;
    uint32_t intervals;
    double duration;    /* of its intervals */
    double thread_time; /* of all its threads: what waiting and holding are shares of */
    uint32_t image;     /* the last that it loaded, or PROFILE_NONE */
};

struct profile_image {
    char *path;
    uint8_t build_id[BUILD_ID_BYTES];
    uint32_t build_id_size;
    uint32_t previous; /* the one that the process loaded before, or PROFILE_NONE */
    uint64_t bias, low, high;
};

struct profile_thread {
    uint32_t process;
    uint32_t id;
    uint32_t first_interval, last_interval; /* of its process, from 1; 0 if it is in none */
    double time, sections, wait, hold;
};

struct profile_lock {
    uint32_t process;
    uint32_t image; /* for profile_image_of() */
    uint64_t address;
};

/* One with no frames is not known. */
struct profile_path {
    uint32_t process;
    uint32_t image; /* for profile_image_of() */
    uint32_t frame_count;
    uint64_t frames[PROFILE_FRAMES]; /* return addresses, from the lock call outwards */
};

/* All the sections that one path began on one lock in one way, over the whole run. */
struct profile_timing {
    uint32_t path;
    uint32_t lock;
    enum taken taken;
    double sections, samples, contended, queue;
    double wait, hold, asleep;
    double outside, outside_sections;
    struct histogram holds;
};

struct profile_access {
    uint64_t address;
    uint64_t pc : 47;
    uint64_t size : 16; /* at least 1; a longer access is shortened, and its section is `cut` */
    uint64_t is_store : 1;
};

/* A traced section. The fields mean what those of the message Section mean. */
struct profile_section {
    uint32_t thread, path, lock; /* indices, all of one process */
    uint32_t outer_lock;         /* or PROFILE_NONE */
    uint32_t inner_locks[PROFILE_INNER_LOCKS];
    uint32_t inner_count;
    uint32_t image; /* for profile_image_of() */
    uint32_t burst;
    uint32_t site_frame;
    uint32_t loads, stores;
    uint32_t access_count;
    size_t first_access;
    uint64_t called, acquired, released, hold, outside;
    uint64_t obstacle_pc;
    enum reason obstacle; /* REASON_NONE if it can be elided */
    enum taken taken;
    bool cut;
};

#define PROFILE_ARRAYS(X)                     \
    X(process, processes)                     \
    X(image, images)                          \
    X(thread, threads)                        \
    X(lock, locks)                            \
    X(path, paths)                            \
    X(timing, timings)                        \
    X(section, sections) /* as in the file */ \
    X(access, accesses)

struct profile {
    /* Such as `struct profile_section *sections` and `size_t section_count`. */
#define PROFILE_ARRAY(one, many) \
    struct profile_##one *many;  \
    size_t one##_count;
    PROFILE_ARRAYS(PROFILE_ARRAY)
#undef PROFILE_ARRAY

    /* From the first header. */
    char *host, *cpu;
    uint32_t cpus;
    double transfer_ns; /* to move a cache line between two cores, or 0 */

    int32_t signal; /* that killed the program, or 0 */
    double missed_processes;
    double dropped_samples, dropped_sections, dropped_threads;

    /* Each completes a sentence that starts with the file's name. */
    char warning[PROFILE_MESSAGE]; /* why only a part was read, or empty */
    char error[PROFILE_MESSAGE];
};

void profile_deinit(struct profile *profile);

/* The image that held an address when `latest` had been loaded, or null. */
const struct profile_image *profile_image_of(const struct profile *profile, uint32_t latest,
                                             uint64_t address);
