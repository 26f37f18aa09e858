#include "daemon/support/segment.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define AT(field) ((off_t)offsetof(struct shm_segment, field))

/* Copying this many rows that are not wanted costs about as much as another system call. */
enum { GAP_ROWS = 32 };

void segment_name(char name[SEGMENT_NAME], uint64_t identity) {
    snprintf(name, SEGMENT_NAME, "sle-segment-%d-%016" PRIx64, SHM_VERSION, identity);
}

int memory_create(const char *name, off_t size) {
    const int memory = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (memory < 0 || (ftruncate(memory, size) == 0 &&
                       fcntl(memory, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0))
        return memory;
    close(memory);
    return -1;
}

int segment_create(uint64_t identity) {
    char name[SEGMENT_NAME];
    segment_name(name, identity);
    return memory_create(name, sizeof(struct shm_segment));
}

bool segment_is_usable(int descriptor) {
    struct stat status;
    /* Seals are asked for first, because a stat of any other file could block. A write by root
     * would leave set-id bits in place. */
    return fcntl(descriptor, F_GET_SEALS) >= 0 &&
           (fcntl(descriptor, F_GETFL) & (O_ACCMODE | O_APPEND)) == O_RDWR &&
           fstat(descriptor, &status) == 0 && status.st_size == sizeof(struct shm_segment) &&
           (status.st_mode & (S_ISUID | S_ISGID)) == 0;
}

uint64_t segment_inode(int segment) {
    struct stat status;
    return fstat(segment, &status) == 0 ? status.st_ino : 0;
}

static bool get(int segment, void *data, size_t size, off_t at) {
    return size == 0 || pread(segment, data, size, at) == (ssize_t)size;
}

bool segment_read_header(struct shm_header *header, int segment) {
    const bool complete = get(segment, header, sizeof *header, AT(header));
    header->program[SHM_PATH - 1] = '\0';
    return complete && header->magic == SHM_MAGIC && header->version == SHM_VERSION;
}

/* Reads the locks in some rows, which are near each other, and adds every thread's tallies. A
 * thread that moves a tally to its record meanwhile makes the sum too low, not too high. */
static bool read_run(struct snapshot *snapshot, int segment, const uint16_t *rows, uint32_t count) {
    static struct shm_lock locks[SHM_LOCKS];
    static struct shm_tally tallies[SHM_LOCKS];
    static uint32_t sums[SHM_LOCKS][COUNTER_COUNT];
    const size_t first = rows[0], span = rows[count - 1] - first + 1;
    if (!get(segment, locks, span * sizeof *locks, AT(locks[first])))
        return false;
    memset(sums, 0, count * sizeof *sums);
    const uint32_t used = snapshot->summary.header.slots_used;
    for (size_t slot = 0; slot < used && slot < SHM_THREADS; slot++) {
        if (!get(segment, tallies, span * sizeof *tallies, AT(tallies[slot][first])))
            return false;
        for (uint32_t i = 0; i < count; i++)
            for (uint32_t counter = 0; counter < COUNTER_COUNT; counter++)
                sums[i][counter] += tallies[rows[i] - first].counters[counter];
    }
    for (uint32_t i = 0; i < count; i++) {
        const struct shm_lock *lock = &locks[rows[i] - first];
        struct shm_record *record = &snapshot->summary.records[snapshot->live];
        memcpy(record, &lock->record, sizeof *record);
        for (uint32_t counter = 0; counter < COUNTER_COUNT; counter++)
            if (sums[i][counter] != 0)
                record->counters[counter] += sums[i][counter];
        snapshot->gates[snapshot->live++] = (union shm_control){.word = lock->control}.gate;
    }
    return true;
}

static bool read_live(struct snapshot *snapshot, int segment) {
    uint64_t keys[SHM_LOCKS];
    uint16_t rows[SHM_LOCKS];
    uint32_t count = 0;
    if (!get(segment, keys, sizeof keys, AT(keys)))
        return false;
    for (uint32_t row = 0; row < SHM_LOCKS; row++) {
        if (keys[row] == 0)
            continue;
        if (count != 0 && row - rows[count - 1] > GAP_ROWS) {
            if (!read_run(snapshot, segment, rows, count))
                return false;
            count = 0;
        }
        rows[count++] = (uint16_t)row;
    }
    return count == 0 || read_run(snapshot, segment, rows, count);
}

bool segment_read(struct snapshot *snapshot, int segment) {
    static struct shm_record retired[SHM_RETIRED];
    struct shm_summary *summary = &snapshot->summary;
    snapshot->live = summary->record_count = 0;
    if (!segment_read_header(&summary->header, segment))
        return false;
    const uint32_t used = summary->header.images_used;
    const size_t images = used < SHM_IMAGES ? used : SHM_IMAGES;
    if (!get(segment, summary->images, images * sizeof *summary->images, AT(images)) ||
        !get(segment, retired, sizeof retired, AT(retired)) || !read_live(snapshot, segment))
        return false;
    memset(summary->races, 0, sizeof summary->races);
    if (images < SHM_IMAGES && !get(segment, summary->races, sizeof summary->races, AT(races)))
        return false;
    summary->record_count = snapshot->live;
    for (uint32_t row = 0; row < SHM_RETIRED; row++)
        if (retired[row].instances != 0)
            memcpy(&summary->records[summary->record_count++], &retired[row], sizeof *retired);
    for (uint32_t i = 0; i < summary->record_count; i++)
        counters_add(summary->header.counters, summary->records[i].counters);
    return summary_sanitize(summary);
}
