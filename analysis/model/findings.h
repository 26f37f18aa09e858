/* What a profile shows: the figures of each site and lock, and the abort graph. Every report is
 * made from this. Texts are printable UTF-8, and times are in nanoseconds. */
#pragma once

#include "analysis/read/profile.h"
#include "util/index.h"

/* A line of source, or an address where there is no DWARF. */
struct location {
    const char *function; /* the image's name and the offset, where there are no symbols */
    const char *file;     /* or null */
    uint32_t line;        /* or 0 */
    const char *where;    /* for people: FILE:LINE or IMAGE+OFFSET, without folders */
    const char *image;    /* its path, or null */
    uint64_t offset;      /* in the image, or else the address */
    bool is_wrapper;      /* by its name, it only takes a lock for its caller */
};

/* Sums over sections. Traced sections are a sample, so each is weighted by the number of sections
 * that it represents. */
struct figures {
    double sections, contended, queue, wait, hold;
    double elsewhere;           /* in condition waits, and from each unlock to the next lock call */
    double readers;             /* sections that took an rwlock to read, */
    double accompanied_readers; /* and while another had it */
    struct histogram length;

    uint64_t traced;
    double weight; /* of those */
    double loads, stores, read_locations, written_locations;
    double writers;                 /* sections with a store */
    double obstacles[REASON_COUNT]; /* sections that cannot be elided */
    struct histogram size;          /* in cache lines */

    double windows, dependence; /* see analysis/model/conflicts.c */
};

struct lock_site {
    uint32_t origin; /* its number before sorting */
    uint32_t location;
    uint32_t lock;     /* the one for which it waited longest, or PROFILE_NONE */
    uint32_t obstacle; /* the location of figures_obstacle(), or PROFILE_NONE */
    uint32_t threads;  /* that take locks in its process */
    struct figures figures;
};

struct lock {
    uint32_t origin;  /* in the profile */
    uint32_t process; /* likewise */
    uint64_t address;
    const char *name;  /* of its variable, or null */
    const char *label; /* the name, or else the address */
    enum taken taken;
    uint32_t site; /* the one that waited longest for it, or PROFILE_NONE */
    uint32_t threads;
    struct figures figures;
};

/* A load or a store, in the sections of one site. */
struct reference {
    uint32_t site;
    uint32_t location;
    bool is_store;
};

struct tally {
    uint64_t samples; /* pairs of traced sections */
    double aborts;    /* in the whole run, had all its sections been speculative */
    double read_set;  /* the victim's locations, on average */
    double write_set;
};

/* A store that would abort a section of another thread. */
struct edge {
    struct reference aborter, victim;
    bool is_false;        /* the two share a cache line, but no byte */
    const char *variable; /* the victim's, or null */
    const char *stored;   /* the aborter's, or null */
    uint64_t address;     /* the victim's commonest */
    uint64_t stored_address;
    bool is_scattered; /* no address had most of the samples */
    uint32_t origin;   /* its number while the graph was built */
    struct tally tally;
    /* The time that it wastes, in arbitrary units: see analysis/model/hyacq.h. */
    double lazy_loss, eager_loss, blocking;
    double exposure; /* for how long a lazy victim is open to it, over all its pairs on average */
};

/* The edges of one kind from one site to another. */
struct section_edge {
    uint32_t aborter, victim;
    bool is_false;
    struct tally tally;
};

struct findings {
    const struct profile *profile;
    struct location *locations;
    struct lock_site *sites;            /* by waiting time */
    struct lock *locks;                 /* likewise */
    struct edge *edges;                 /* true sharing first, and then by aborts */
    struct section_edge *section_edges; /* likewise */
    size_t location_count, site_count, lock_count, edge_count, section_edge_count;

    /* By the profile's indices. */
    uint32_t *site_of_path;
    uint32_t *lock_of;
    uint32_t (*locations_of_path)[PROFILE_FRAMES];

    struct figures whole;
    double thread_time; /* what waiting and holding are shares of */
    double duration;    /* of the longest process */
    uint32_t threads;   /* the most that take locks in one process */
    double aborts;      /* by true sharing */

    const char **warnings; /* sentences */
    size_t warning_count;
    struct names texts;
};

void findings_deinit(struct findings *findings);

/* Returns a printable copy that lasts as long as the findings. */
const char *findings_text(struct findings *findings, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

static inline const struct location *findings_site_location(const struct findings *findings,
                                                            uint32_t site) {
    return &findings->locations[findings->sites[site].location];
}

/* A time as a share of all the threads' time, from 0 to 1. */
double findings_share(const struct findings *findings, double time);

/* Whether a site or lock has so little of the waiting and holding that text reports can omit it. */
bool findings_are_negligible(const struct findings *findings, const struct figures *figures);

/* The chance that a section shares written data with one that runs beside it. */
double figures_density(const struct figures *figures);

/* How many of `threads` could run at once without a conflict: Roy's equation 5.3. */
double figures_useful_threads(const struct figures *figures, uint32_t threads);

/* The commonest obstacle, or REASON_NONE. */
enum reason figures_obstacle(const struct figures *figures);

/* The share of the traced sections that met no obstacle. */
double figures_elidable_share(const struct figures *figures);
bool figures_are_elidable(const struct figures *figures);

/* Null if they are elidable, and otherwise a reason's key or "untraced". */
const char *figures_why_not(const struct figures *figures);
