#include "shim/stats.h"

#include "pic/images.h"
#include "shim/process.h"
#include "shm/summary.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* Text that is built without stdio, and cut short rather than overflow. */
struct text {
    size_t length;
    char chars[SHM_PATH + 64];
};

static void add_text(struct text *text, const char *more) {
    for (; *more != '\0' && text->length + 1 < sizeof text->chars; more++)
        text->chars[text->length++] = *more;
    text->chars[text->length] = '\0';
}

static void add_number(struct text *text, uint64_t number, uint64_t base) {
    char digits[24] = {0};
    size_t first = sizeof digits - 1;
    do {
        digits[--first] = "0123456789abcdef"[number % base];
        number /= base;
    } while (number != 0);
    add_text(text, &digits[first]);
}

static int64_t create_file(const struct text *path, uint32_t flags) {
    return sys_call(SYS_openat, (uint64_t)AT_FDCWD, (uint64_t)path->chars,
                    flags | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0644, 0, 0);
}

static struct shm_segment *map_file(void) {
    struct rlimit limit; /* going past it would raise SIGXFSZ */
    if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur < sizeof(struct shm_segment))
        return NULL;
    struct text path = {0};
    add_text(&path, settings.segment_dir);
    add_text(&path, "/");
    add_number(&path, (uint64_t)getpid(), 10);
    add_text(&path, "-");
    add_number(&path, cpu_ticks(), 16);
    const int64_t file = create_file(&path, O_RDWR | O_EXCL);
    if (file < 0)
        return NULL;
    struct shm_segment *segment = NULL;
    if (sys_call3(SYS_ftruncate, (uint64_t)file, sizeof *segment, 0) == 0)
        segment = sys_map(sizeof *segment, MAP_SHARED, (int32_t)file);
    sys_call3(SYS_close, (uint64_t)file, 0, 0);
    return segment;
}

bool stats_map_segment(void) {
    if (door.segment != NULL)
        return true;
    if (!sys_advise(&door, sizeof door, MADV_WIPEONFORK))
        return false;
    struct shm_segment *segment = settings.segment_dir[0] != '\0' ? map_file() : NULL;
    segment = segment != NULL ? segment : sys_arena(sizeof *segment);
    if (segment == NULL)
        return false;
    const uint64_t tallies = ((uint64_t)segment->tallies + PAGE - 1) / PAGE * PAGE;
    sys_advise((void *)tallies, (uint64_t)&segment[1] - tallies, MADV_DONTDUMP);
    struct shm_header *header = &segment->header;
    header->version = SHM_VERSION;
    header->pid = (uint32_t)getpid();
    header->mode = settings.mode;
    header->safety = settings.safety;
    sys_call3(SYS_readlink, (uint64_t) "/proc/self/exe", (uint64_t)header->program, SHM_PATH - 1);
    door.segment = segment;
    return true;
}

void stats_publish(enum shm_status status) {
    store_relaxed(&door.segment->header.status, status);
    door.segment->header.magic = SHM_MAGIC;
}

static const char *image_path(const struct image *image) {
    return image->map->l_name[0] != '\0' ? image->map->l_name : door.segment->header.program;
}

struct shm_place stats_place(uint64_t address) {
    struct shm_segment *segment = door.segment;
    struct image image;
    if (!image_find(&image, address) || strlen(image_path(&image)) >= SHM_PATH)
        return (struct shm_place){.offset = address};
    const char *path = image_path(&image);
    const uint32_t used = load_relaxed(&segment->header.images_used);
    uint32_t index = 0;
    while (index < used && strcmp(segment->images[index].path, path) != 0)
        index++;
    if (index == SHM_IMAGES)
        return (struct shm_place){.offset = address};
    if (index == used) {
        memcpy(segment->images[index].path, path, strlen(path) + 1);
        store_release(&segment->header.images_used, used + 1);
    }
    return (struct shm_place){.offset = address - image.map->l_addr, .image = index + 1};
}

void stats_count_code(uint64_t pc, uint64_t code, uint32_t size) {
    (void)pc;
    (void)code;
    add_relaxed(&door.segment->header.translations, 1);
    add_relaxed(&door.segment->header.code_bytes, size);
}

void stats_map_code(uint64_t pc, uint64_t code, uint32_t size) {
    stats_count_code(pc, code, size);
    struct text text = {0};
    add_text(&text, "/tmp/perf-");
    add_number(&text, door.segment->header.pid, 10);
    add_text(&text, ".map");
    const int64_t file = create_file(&text, O_WRONLY | O_APPEND | O_NONBLOCK);
    if (file < 0)
        return;

    text.length = 0;
    add_number(&text, code, 16);
    add_text(&text, " ");
    add_number(&text, size, 16);
    add_text(&text, " sle:");
    struct image image;
    if (image_find(&image, pc)) {
        const char *slash = strrchr(image_path(&image), '/');
        add_text(&text, slash != NULL ? slash + 1 : image_path(&image));
        pc -= image.map->l_addr;
    }
    add_text(&text, "+0x");
    add_number(&text, pc, 16);
    add_text(&text, "\n");
    sys_call3(SYS_write, (uint64_t)file, (uint64_t)text.chars, text.length);
    sys_call3(SYS_close, (uint64_t)file, 0, 0);
}

/* It is beside the shim once installed, and in ctl/ in a build tree. */
static bool find_reporter(struct text *path) {
    struct image shim;
    if (!image_find(&shim, (uint64_t)stats_report))
        return false;
    add_text(path, shim.map->l_name);
    const char *slash = strrchr(path->chars, '/');
    const size_t folder = slash != NULL ? (size_t)(slash + 1 - path->chars) : 0;
    path->length = folder;
    add_text(path, "sle-report");
    if (access(path->chars, X_OK) == 0)
        return true;
    path->length = folder;
    add_text(path, "../ctl/sle-report");
    return true;
}

static pid_t spawn_reporter(int input) {
    struct text path = {0};
    char from_stdin[] = "--stdin";
    char as_text[] = "--text";
    char as_json[] = "--json";
    char *arguments[6] = {path.chars, from_stdin};
    char **next = &arguments[2];
    if (settings.stats)
        *next++ = as_text;
    if (settings.stats_json[0] != '\0') {
        *next++ = as_json;
        *next = settings.stats_json;
    }

    pid_t child = -1;
    posix_spawn_file_actions_t actions;
    if (!find_reporter(&path) || posix_spawn_file_actions_init(&actions) != 0)
        return -1;
    if (posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO) != 0 ||
        posix_spawn(&child, path.chars, &actions, NULL, arguments, (char *[]){NULL}) != 0)
        child = -1;
    posix_spawn_file_actions_destroy(&actions);
    return child;
}

void stats_report(void) {
    struct shm_summary *summary = sys_arena(sizeof *summary);
    int ends[2]; /* unlike a pipe, a socket can be written without risking SIGPIPE */
    if (summary == NULL || !summary_gather(summary, door.segment) ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return;
    const pid_t child = spawn_reporter(ends[0]);
    close(ends[0]);
    for (size_t sent = 0; child > 0 && sent < sizeof *summary;) {
        const ssize_t count =
            send(ends[1], (const char *)summary + sent, sizeof *summary - sent, MSG_NOSIGNAL);
        if (count < 0 && errno != EINTR)
            break;
        sent += count < 0 ? 0 : (size_t)count;
    }
    close(ends[1]);
    while (child > 0 && waitpid(child, NULL, 0) < 0 && errno == EINTR)
        continue;
}
