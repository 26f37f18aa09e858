#include "ctl/launch/run_dir.h"
#include "util/text.h"

#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cmocka.h>

static const off_t SIZE = sizeof(struct shm_segment);

struct seen {
    uint32_t segments;
    uint64_t shared;
};

static void see(const struct shm_summary *summary, void *context) {
    struct seen *seen = context;
    seen->segments++;
    seen->shared += summary->header.counters[COUNTER_SHARED];
}

/* Seven sections, counted far into the file and behind holes. */
static void write_segment(int folder, const char *name, uint32_t version, off_t size) {
    const struct shm_header header = {
        .magic = SHM_MAGIC, .version = version, .slots_used = SHM_THREADS};
    const uint64_t key = 0x1000;
    const struct shm_tally tally = {.counters = {[COUNTER_SHARED] = 7}};
    const int fd = openat(folder, name, O_WRONLY | O_CREAT, 0600);
    assert_true(pwrite(fd, &header, sizeof header, 0) > 0);
    assert_true(pwrite(fd, &key, sizeof key, offsetof(struct shm_segment, keys[9])) > 0);
    assert_true(pwrite(fd, &tally, sizeof tally, offsetof(struct shm_segment, tallies[400][9])) >
                0);
    assert_int_equal(ftruncate(fd, size), 0);
    close(fd);
}

static void only_whole_segments_are_read_and_all_is_removed(void **state) {
    struct run_dir run_dir;
    assert_true(run_dir_init(&run_dir));
    const int folder = open(run_dir.path, O_PATH);
    write_segment(folder, "good", SHM_VERSION, SIZE);
    write_segment(folder, "short", SHM_VERSION, SIZE - 1);
    write_segment(folder, "long", SHM_VERSION, SIZE + 1);
    write_segment(folder, "empty", SHM_VERSION, 0);
    write_segment(folder, "future", SHM_VERSION + 1, SIZE);
    assert_int_equal(symlinkat("good", folder, "link"), 0);
    assert_int_equal(mkfifoat(folder, "fifo", 0600), 0);
    assert_int_equal(mkdirat(folder, "folder", 0700), 0);
    close(folder);

    struct seen seen = {0};
    assert_true(run_dir_read(run_dir.path, see, &seen));
    assert_int_equal(seen.segments, 1);
    assert_int_equal(seen.shared, 7);

    AUTO_FREE char *outer = text_copy(run_dir.outer);
    run_dir_deinit(&run_dir);
    assert_int_equal(access(outer, F_OK), -1);
}

static mode_t mode_of(const char *path) {
    struct stat status;
    assert_int_equal(stat(path, &status), 0);
    return status.st_mode & 07777;
}

static void others_can_add_files_but_list_nothing(void **state) {
    umask(077);
    struct run_dir run_dir;
    assert_true(run_dir_init(&run_dir));
    assert_string_equal(getenv(ENV_SEGMENT_DIR), run_dir.path);
    assert_int_equal(mode_of(run_dir.outer), 0711);
    assert_int_equal(mode_of(run_dir.path), 01733);
    run_dir_seal(&run_dir);
    assert_int_equal(mode_of(run_dir.outer), 0700);
    run_dir_deinit(&run_dir);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_whole_segments_are_read_and_all_is_removed),
        cmocka_unit_test(others_can_add_files_but_list_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
