/* Eviction, listing, and the durable writer. */
#include "store/durable.h"
#include "store/folder.h"
#include "tests/unit/unit.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/io_uring.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { ENTRY_BYTES = sizeof(struct store_header) };

static char path[STORE_PATH];
static int folder;

static void note_key(void *keys, const struct store_listing *listing) {
    *(uint64_t *)keys |= UINT64_C(1) << strtoul(listing->program, NULL, 10);
}

/* Bit n is set for the entry with key n. */
static uint64_t survey(uint32_t uid, bool clear) {
    uint64_t keys = 0;
    assert_int_equal(folder_list(folder, uid, clear, note_key, &keys), 0);
    return keys;
}

static int make_folder(void **state) {
    const char *temporary = getenv("TMPDIR");
    snprintf(path, sizeof path, "%s/test-store-XXXXXX", temporary != NULL ? temporary : "/tmp");
    assert_non_null(mkdtemp(path));
    folder = folder_open(path, false);
    return folder < 0;
}

/* Fails if a test leaves any other file. */
static int remove_folder(void **state) {
    survey(STORE_ANYONE, true);
    unlinkat(folder, "file", 0);
    close(folder);
    return rmdir(path);
}

static void set_age(const char *name, time_t seconds) {
    const struct timespec then = {.tv_sec = time(NULL) - seconds};
    assert_int_equal(utimensat(folder, name, (struct timespec[]){then, then}, 0), 0);
}

static void put(uint32_t uid, uint64_t key, time_t age) {
    struct store_header entry = {.size = ENTRY_BYTES, .uid = uid, .key = key};
    char name[STORE_NAME];
    snprintf(entry.program, sizeof entry.program, "%lu", key);
    entry_seal(&entry);
    assert_int_equal(folder_write(folder, &entry), 0);
    folder_name(name, (struct store_id){uid, key});
    set_age(name, age);
}

static void the_least_recently_used_go_first(void **state) {
    for (uint64_t key = 0; key < 40; key++)
        put(7, key, 1000 - (time_t)key);
    const struct store_header *entry = folder_read(folder, (struct store_id){7, 0});
    assert_non_null(entry);
    folder_release(entry);
    folder_trim(folder, STORE_ANYONE, UINT64_MAX, 37);
    assert_int_equal(survey(7, false), 0xfffffffff1);
    folder_trim(folder, STORE_ANYONE, 5 * ENTRY_BYTES + 1, UINT64_MAX);
    assert_int_equal(survey(7, false), 0xf000000001);
    folder_trim(folder, STORE_ANYONE, 0, 0);
    assert_int_equal(survey(7, false), 0);
}

static void users_are_kept_apart(void **state) {
    put(7, 0, 30);
    put(8, 1, 20);
    put(8, 2, 10);
    assert_null(folder_read(folder, (struct store_id){8, 0}));
    folder_trim(folder, 8, ENTRY_BYTES, UINT64_MAX);
    assert_int_equal(survey(STORE_ANYONE, false), 5);
    assert_int_equal(survey(7, true), 1);
    assert_int_equal(survey(STORE_ANYONE, false), 4);
}

static bool exists(const char *name) {
    return faccessat(folder, name, F_OK, 0) == 0;
}

static void only_abandoned_drafts_are_swept(void **state) {
    const char *names[] = {"00000007-0000000000000001.pic.1", "00000007-0000000000000001.pic.2",
                           "file"};
    for (size_t i = 0; i < 3; i++) {
        close(openat(folder, names[i], O_WRONLY | O_CREAT, 0600));
        set_age(names[i], i == 0 ? 0 : 1000);
    }
    folder_trim(folder, STORE_ANYONE, 0, 0);
    assert_true(exists(names[0]) && !exists(names[1]) && exists("file"));
    assert_int_equal(survey(STORE_ANYONE, true), 0);
    assert_true(!exists(names[0]) && exists("file"));
}

static void expect_file(const char *text) {
    char found[16] = {0};
    const int file = openat(folder, "file", O_RDONLY);
    assert_int_equal(read(file, found, sizeof found - 1), strlen(text));
    assert_string_equal(found, text);
    close(file);
}

static void the_ring_is_used_where_there_is_one(void **state) {
    const int ring = (int)syscall(SYS_io_uring_setup, 4, &(struct io_uring_params){0});
    if (ring < 0)
        skip();
    close(ring);
    assert_int_equal(durable_replace(folder, "file", "longer", 6), DURABLE_BY_RING);
    assert_int_equal(durable_replace(folder, "file", "new", 3), DURABLE_BY_RING);
    expect_file("new");
}

static void forbid(uint32_t call) {
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, code}) != 0)
        _exit(2);
}

static void limit_size(uint32_t bytes) {
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){bytes, bytes});
}

static void write_under(void (*restrict_self)(uint32_t), uint32_t argument, int expected) {
    int status = 0;
    assert_true(durable_replace(folder, "file", "old", 3) >= 0);
    const pid_t child = fork();
    if (child == 0) {
        restrict_self(argument);
        _exit(durable_replace(folder, "file", "replaced", 8) != expected);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    expect_file(expected >= 0 ? "replaced" : "old");
}

static void plain_calls_serve_where_it_is_forbidden(void **state) {
    write_under(forbid, SYS_io_uring_setup, DURABLE_BY_CALLS);
    write_under(forbid, SYS_io_uring_enter, DURABLE_BY_CALLS);
}

static void a_short_write_keeps_the_old_file(void **state) {
    write_under(limit_size, 4, -EFBIG);
}

int main(void) {
#define TEST(name) cmocka_unit_test_setup_teardown(name, make_folder, remove_folder)
    const struct CMUnitTest tests[] = {
        TEST(the_least_recently_used_go_first),        TEST(users_are_kept_apart),
        TEST(only_abandoned_drafts_are_swept),         TEST(the_ring_is_used_where_there_is_one),
        TEST(plain_calls_serve_where_it_is_forbidden), TEST(a_short_write_keeps_the_old_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
