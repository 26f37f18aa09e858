#include "shim/host/stats.h"

#include "base/arena.h"
#include "pic/program/images.h"
#include "shim/state/lock_table.h"
#include "shim/state/process.h"
#include "shim/state/thread_registry.h"
#include "shim/support/helper_process.h"
#include "shim/support/private_descriptors.h"
#include "shim/support/settings.h"
#include "shim/support/text.h"
#include "shm/summary.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static int64_t create_file(const struct text *path, uint32_t flags) {
    return sys_call(SYS_openat, (uint64_t)AT_FDCWD, (uint64_t)path->chars,
                    flags | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0644, 0, 0);
}

void stats_publish(enum shm_status status) {
    store_relaxed(&process.segment->header.status, status);
    process.segment->header.magic = SHM_MAGIC;
}

static const char *image_path(const struct image *image) {
    return image->map->l_name[0] != '\0' ? image->map->l_name : process.segment->header.program;
}

static struct shm_place find_place(uint64_t address, bool may_add) {
    struct shm_segment *segment = process.segment;
    struct image image;
    if (!image_find(&image, address) || strlen(image_path(&image)) >= SHM_PATH)
        return (struct shm_place){.offset = address};
    const char *path = image_path(&image);
    const uint32_t used = load_acquire(&segment->header.images_used);
    uint32_t index = 0;
    while (index < used && strcmp(segment->images[index].path, path) != 0)
        index++;
    if (index == used && (!may_add || used == LENGTH(segment->images_in_use)))
        return (struct shm_place){.offset = address};
    if (index == used) {
        memcpy(segment->images[index].path, path, strlen(path) + 1);
        store_release(&segment->header.images_used, used + 1);
    }
    return (struct shm_place){.offset = address - image.map->l_addr, .image = index + 1};
}

struct shm_place stats_place(uint64_t address) {
    return find_place(address, true);
}

struct shm_place stats_known_place(uint64_t address) {
    return find_place(address, false);
}

static bool count_known_race(uint64_t pc) {
    for (uint32_t i = 0; i < SHM_RACES; i++) {
        struct shm_race *race = &process.segment->races[i];
        if (load_acquire(&race->pc) == pc) {
            add_relaxed(&race->count, 1);
            return true;
        }
    }
    return false;
}

void stats_note_race(uint64_t lock, uint64_t address, uint64_t pc) {
    struct shm_race *race = process.segment->races;
    if (pc == 0 || count_known_race(pc) || load_relaxed(&race[SHM_RACES - 1].pc) != 0 ||
        !table_take())
        return;
    while (race < &process.segment->races[SHM_RACES] && load_relaxed(&race->pc) != 0)
        race++;
    if (race < &process.segment->races[SHM_RACES] && !count_known_race(pc)) {
        store_relaxed(&race->count, 1);
        race->address = address;
        race->lock = lock;
        race->code = stats_place(pc);
        race->object = stats_place(address);
        race->lock_object = stats_place(lock);
        store_release(&race->pc, pc);
    }
    latch_release(&process.table_busy);
}

void stats_count_code(uint64_t pc, uint64_t code, uint32_t size, bool loaded) {
    (void)pc;
    (void)code;
    if (loaded)
        add_relaxed(&process.segment->header.loaded, 1);
    else
        add_relaxed(&process.segment->header.translations, 1);
    add_relaxed(&process.segment->header.code_bytes, size);
}

static void append_to_perf_map(void *argument) {
    const struct text *line = argument;
    struct text path = {0};
    add_text(&path, "/tmp/perf-");
    add_number(&path, process.segment->header.pid, 10);
    add_text(&path, ".map");
    const int64_t file = create_file(&path, O_WRONLY | O_APPEND | O_NONBLOCK);
    if (file < 0)
        return;
    sys_call3(SYS_write, (uint64_t)file, (uint64_t)line->chars, line->length);
    sys_call3(SYS_close, (uint64_t)file, 0, 0);
}

void stats_map_code(uint64_t pc, uint64_t code, uint32_t size, bool loaded) {
    stats_count_code(pc, code, size, loaded);
    struct text text = {0};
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
    with_private_descriptors(append_to_perf_map, &text);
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
    if (places.stats_json[0] != '\0') {
        *next++ = as_json;
        *next = places.stats_json;
    }

    pid_t child = -1;
    posix_spawn_file_actions_t actions;
    if (!helper_find(&path, "ctl", "sle-report") || posix_spawn_file_actions_init(&actions) != 0)
        return -1;
    if (posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO) != 0 ||
        posix_spawn(&child, path.chars, &actions, NULL, arguments, (char *[]){NULL}) != 0)
        child = -1;
    posix_spawn_file_actions_destroy(&actions);
    return child;
}

static void send_to_reporter(void *argument) {
    const struct shm_summary *summary = argument;
    int ends[2]; /* unlike a pipe, a socket can be written without risking SIGPIPE */
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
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

void stats_report(void) {
    store_relaxed(&arenas_budget,
                  NULL); /* or it could not say that the process was short of memory */
    struct shm_summary *summary = sys_arena(sizeof *summary);
    if (summary != NULL && summary_gather_apart(summary, process.segment, threads_tallies))
        with_copied_descriptors(send_to_reporter, summary);
}
