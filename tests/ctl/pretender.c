/* Leaves figures behind as a process under the shim does, but fixed ones, and starts no thread.
 *
 *   pretender [exit|crash|nobody]   writes a segment in SLE_SEGMENT_DIR and ends in that way
 *   pretender summary               writes a struct shm_summary to stdout */
#include "call_sites.h"
#include "shm/summary.h"

#include <dlfcn.h>
#include <link.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { NOBODY = 65534 };

_Static_assert((int)CALL_SITE_FRAMES <= (int)SHM_FRAMES, "a record holds every frame");

static struct shm_place place_of(const void *address) {
    Dl_info info;
    struct link_map *map = NULL;
    if (dladdr1(address, &info, (void **)&map, RTLD_DL_LINKMAP) == 0)
        return (struct shm_place){.offset = (uintptr_t)address};
    return (struct shm_place){.offset = (uintptr_t)address - map->l_addr, .image = 1};
}

static void fill(struct shm_segment *segment) {
    struct shm_header *header = &segment->header;
    header->magic = SHM_MAGIC;
    header->version = SHM_VERSION;
    header->pid = (uint32_t)getpid();
    header->mode = MODE_AUTO;
    header->images_used = 1;
    if (readlink("/proc/self/exe", header->program, SHM_PATH - 1) > 0)
        memcpy(segment->images[0].path, header->program, SHM_PATH);

    struct call_site sites[CALL_SITES] = {0};
    call_sites_visit(sites);
    for (uint32_t i = 0; i < CALL_SITES; i++) {
        struct shm_record *record = &segment->locks[i].record;
        segment->keys[i] = record->address = (uintptr_t)sites[i].lock;
        record->object = place_of(sites[i].lock);
        for (uint32_t frame = 0; frame < CALL_SITE_FRAMES; frame++)
            record->frames[frame] = place_of(sites[i].frames[frame]);
        record->counters[COUNTER_SHARED] = 300 - 100 * i;
    }
}

static struct shm_segment *map_segment(void) {
    char path[SHM_PATH];
    snprintf(path, sizeof path, "%s/XXXXXX", getenv(ENV_SEGMENT_DIR));
    const int fd = mkstemp(path);
    if (fd < 0 || ftruncate(fd, sizeof(struct shm_segment)) != 0)
        return MAP_FAILED;
    return mmap(NULL, sizeof(struct shm_segment), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

int main(int argc, char **argv) {
    const char *how = argc > 1 ? argv[1] : "exit";
    if (strcmp(how, "summary") == 0) {
        static struct shm_segment segment;
        static struct shm_summary summary;
        fill(&segment);
        return !summary_gather(&summary, &segment) || !fwrite(&summary, sizeof summary, 1, stdout);
    }
    if (strcmp(how, "nobody") == 0 && (setgid(NOBODY) != 0 || setuid(NOBODY) != 0))
        return 1;
    struct shm_segment *segment = map_segment();
    if (segment == MAP_FAILED)
        return 1;
    fill(segment);
    if (strcmp(how, "crash") == 0)
        raise(SIGKILL);
    _exit(0);
}
