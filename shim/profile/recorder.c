#include "shim/profile/recorder.h"

#include "base/arena.h"
#include "shim/host/daemon_wire.h"
#include "shim/host/segment_attach.h"
#include "shim/support/helper_process.h"
#include "shim/support/private_descriptors.h"
#include "shim/support/settings.h"
#include "shim/support/text.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

enum { REQUEST_PROFILE_JOIN = 15 }; /* in proto/sle.proto */

/* The mapping keeps the file locked, and so tells the recorder of an exit or an exec. The space is
 * reserved, since touching a page that a file system has no room for raises SIGBUS. */
static struct ring *map_new(int32_t file) {
    if (file < 0 || sys_call3(SYS_flock, (uint64_t)file, LOCK_SH, 0) != 0)
        return NULL;
    const int64_t error = sys_call(SYS_fallocate, (uint64_t)file, 0, 0, sizeof(struct ring), 0, 0);
    if (error != 0 && (error != -EOPNOTSUPP ||
                       sys_call3(SYS_ftruncate, (uint64_t)file, sizeof(struct ring), 0) != 0))
        return NULL;
    return sys_map(sizeof(struct ring), MAP_SHARED, file);
}

static struct ring *start_own(void) {
    struct text helper = {0};
    if (!attach_may_grow_file(sizeof(struct ring)) || !helper_find(&helper, "ctl", "sle-record"))
        return NULL;
    const int32_t file =
        (int32_t)sys_call3(SYS_memfd_create, (uint64_t) "sle-ring", MFD_CLOEXEC, 0);
    struct ring *ring = map_new(file);
    if (ring != NULL)
        helper_run_into((const char *[]){helper.chars, "--append", places.profile, NULL}, file);
    sys_close_if_open(file);
    if (ring == NULL || load_acquire(&ring->heartbeat) != 0)
        return ring;
    sys_unmap(ring, sizeof *ring);
    return NULL;
}

static struct ring *join_shared(void) {
    /* A file that stays empty tells the recorder that a process is missing. */
    const int32_t file = attach_create_in(places.ring_dir, 0600);
    struct ring *ring = attach_may_grow_file(sizeof *ring) ? map_new(file) : NULL;
    sys_close_if_open(file);
    return ring;
}

static void find_ring(void *ring) {
    *(struct ring **)ring = places.profile[0] != '\0' ? start_own() : join_shared();
}

enum recorder recorder_find(struct ring **ring) {
    *ring = NULL;
    with_copied_descriptors(find_ring, ring);
    if (*ring == NULL)
        return RECORDER_NONE;
    return places.profile[0] != '\0' ? RECORDER_OWN : RECORDER_SHARED;
}

static bool map_over(struct ring *ring, uint32_t flags, int32_t file) {
    const int64_t result = sys_call(SYS_mmap, (uint64_t)ring, sizeof *ring, PROT_READ | PROT_WRITE,
                                    flags | MAP_FIXED | MAP_NORESERVE, (uint64_t)file, 0);
    sys_advise(ring, sizeof *ring, MADV_DONTFORK);
    return result >= 0;
}

struct joining {
    struct ring **ring;
    bool has_joined;
};

static void join_daemon(void *argument) {
    static const struct wire_body nothing;
    struct joining *joining = argument;
    struct ring **ring = joining->ring;
    int32_t file = NO_DESCRIPTOR;
    wire_send_trusted(REQUEST_PROFILE_JOIN, &nothing, NO_DESCRIPTOR, &file);
    const bool is_sound = file >= 0 && attach_is_sound(file, sizeof **ring);
    if (is_sound && *ring == NULL)
        *ring = sys_arena(sizeof **ring);
    joining->has_joined = is_sound && *ring != NULL && map_over(*ring, MAP_SHARED, file);
    sys_close_if_open(file);
}

bool recorder_join(struct ring **ring) {
    struct joining joining = {.ring = ring};
    return with_private_descriptors(join_daemon, &joining) && joining.has_joined;
}

void recorder_leave(struct ring *ring) {
    map_over(ring, MAP_PRIVATE | MAP_ANONYMOUS, -1);
}
