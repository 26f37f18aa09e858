/* Makes and reads segments. Their owners may write anything there, and may truncate one that is a
 * file, so they are read with pread and never mapped. */
#pragma once

#include "shm/summary.h"

#include <sys/types.h>

enum { SEGMENT_NAME = 48 };

/* What the segments of the daemon with that identity are called in /proc/PID/maps. */
void segment_name(char name[SEGMENT_NAME], uint64_t identity);

/* Zeroed memory whose size is sealed, or -1; and a segment of that kind. */
int memory_create(const char *name, off_t size);
int segment_create(uint64_t identity);

/* Whether a client's descriptor can serve: memory of the right size, open for writing. */
bool segment_is_usable(int descriptor);

/* Tells one attachment from any other until the host restarts. */
uint64_t segment_inode(int segment);

struct snapshot {
    struct shm_summary summary;
    uint32_t live;            /* the number of records of live locks; destroyed ones follow */
    uint8_t gates[SHM_LOCKS]; /* of the live locks: enum gate, but not validated */
};

/* Gives what summary_gather() would, but writes only the images and records that are in use.
 * Returns false if the segment is not filled in. */
bool segment_read(struct snapshot *snapshot, int segment);
bool segment_read_header(struct shm_header *header, int segment);
