#include "shim/host/segment_attach.h"

#include "base/arena.h"
#include "shim/host/daemon_wire.h"
#include "shim/state/process.h"
#include "shim/support/private_descriptors.h"
#include "shim/support/settings.h"
#include "shim/support/text.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* Field numbers in proto/sle.proto. */
enum { REQUEST_ATTACH = 2, ATTACH_LAYOUT = 1, ATTACH_SIZE = 2, ATTACH_PROGRAM = 3 };
enum { REQUEST_IMAGE = 3, IMAGE_NUMBER = 1, IMAGE_PATH = 2 };

#define SEGMENT_BYTES sizeof(struct shm_segment)

bool attach_may_grow_file(uint64_t size) {
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur >= size;
}

int32_t attach_create_in(const char *folder, uint32_t mode) {
    struct text path = {0};
    add_text(&path, folder);
    add_text(&path, "/");
    add_number(&path, (uint64_t)getpid(), 10);
    add_text(&path, "-");
    add_number(&path, cpu_ticks(), 16);
    return (int32_t)sys_call3(SYS_open, (uint64_t)path.chars, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC,
                              mode);
}

/* The file through which sle-exec reads the statistics, if it wants them. */
static int32_t create_file(void) {
    if (places.segment_dir[0] == '\0' || !attach_may_grow_file(SEGMENT_BYTES))
        return NO_DESCRIPTOR;
    const int32_t file = attach_create_in(places.segment_dir, 0644);
    if (file >= 0 && sys_call3(SYS_ftruncate, (uint64_t)file, SEGMENT_BYTES, 0) == 0)
        return file;
    sys_close_if_open(file);
    return NO_DESCRIPTOR;
}

static int32_t ask_daemon(const char *program, int32_t file) {
    struct wire_body body = {0};
    wire_add_number(&body, ATTACH_LAYOUT, SHM_VERSION);
    wire_add_number(&body, ATTACH_SIZE, SEGMENT_BYTES);
    wire_add_bytes(&body, ATTACH_PROGRAM, program, strlen(program));
    return wire_ask(REQUEST_ATTACH, &body, file);
}

bool attach_is_sound(int32_t memory, uint64_t size) {
    const int64_t seals = sys_call3(SYS_fcntl, (uint64_t)memory, F_GET_SEALS, 0);
    return seals > 0 && (seals & F_SEAL_SHRINK) != 0 &&
           sys_call3(SYS_lseek, (uint64_t)memory, 0, SEEK_END) == (int64_t)size;
}

struct attachment {
    const char *program;
    struct shm_segment *segment;
};

static void map_shared_segment(void *argument) {
    struct attachment *attachment = argument;
    const int32_t file = create_file();
    const int32_t granted = ask_daemon(attachment->program, file);
    const int32_t memory =
        file < 0 && granted >= 0 && attach_is_sound(granted, SEGMENT_BYTES) ? granted : file;
    attachment->segment = memory >= 0 ? sys_map(SEGMENT_HEAD_BYTES, MAP_SHARED, memory) : NULL;
    sys_close_if_open(file);
    sys_close_if_open(granted);
    process.attached = attachment->segment != NULL && granted >= 0;
}

static struct shm_segment *map_segment(const char *program) {
    struct attachment attachment = {.program = program};
    with_private_descriptors(map_shared_segment, &attachment);
    process.shares_segment = attachment.segment != NULL;
    return process.shares_segment ? attachment.segment : sys_arena(SEGMENT_HEAD_BYTES);
}

bool attach_segment(void) {
    if (process.segment != NULL)
        return true;
    if (!process_wipe_on_fork())
        return false;
    static char program[SHM_PATH]; /* the caller's stack may be small */
    memset(program, 0, sizeof program);
    sys_call3(SYS_readlink, (uint64_t) "/proc/self/exe", (uint64_t)program, SHM_PATH - 1);
    struct shm_segment *segment = map_segment(program);
    if (segment == NULL)
        return false;
    struct shm_header *header = &segment->header;
    header->version = SHM_VERSION;
    header->pid = (uint32_t)getpid();
    header->mode = settings.mode;
    header->safety = settings.safety;
    memcpy(header->program, program, sizeof program);
    process.segment = segment;
    return true;
}

static void show_image(void *argument) {
    const uint32_t number = *(const uint32_t *)argument;
    const char *path = process.segment->images[number - 1].path;
    /* This name still leads to the program once its file has been replaced. */
    const bool is_program = strcmp(path, process.segment->header.program) == 0;
    const int32_t file =
        (int32_t)sys_call3(SYS_open, (uint64_t)(is_program ? "/proc/self/exe" : path),
                           O_RDONLY | O_CLOEXEC | O_NONBLOCK, 0);
    struct wire_body body = {0};
    wire_add_number(&body, IMAGE_NUMBER, number);
    wire_add_bytes(&body, IMAGE_PATH, path, strnlen(path, SHM_PATH - 1));
    wire_tell(REQUEST_IMAGE, &body, file);
    sys_close_if_open(file);
}

void attach_show_image(uint32_t number) {
    with_private_descriptors(show_image, &number);
}
