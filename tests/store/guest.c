/* Two threads read a table under a lock that is taken in a wrapper. Every section takes the same
 * branches, and calls a library. Prints what one section computes, and the program's address.
 *
 *   guest SECTIONS [linger] [alone] [patch] [secret] [visitor] [capable] [plugin=FILE]... */
#include "base/syscall.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { ROWS = 16, PATCHED = 0x1000, STRANGER = 65534 };

/* The tests look for this constant in the file. */
uint32_t marked(void);
__asm__(
    ".text\n.globl marked\n.type marked, @function\n"
    "marked: .cfi_startproc\nmov $0x5eed1e55, %eax\nret\n.cfi_endproc\n.size marked, . - marked");

uint64_t library_weigh(const char *text);

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t barrier;
static uint64_t (*weigh)(const char *) = NULL;
static volatile uint64_t table[ROWS];
static char text[] = "elision";
static long sections;
static bool alone;
static _Atomic uint64_t answer;

static void check(bool good, const char *what) {
    if (!good) {
        fprintf(stderr, "guest: %s\n", what);
        _exit(1);
    }
}

__attribute__((noinline)) static void take(void) {
    check(pthread_mutex_lock(&mutex) == 0, "lock");
}

__attribute__((noinline)) uint64_t look_up(void) {
    take();
    uint64_t sum = marked() + library_weigh(text) + weigh(text);
    for (int i = 0; i < ROWS; i++)
        sum += table[i];
    pthread_mutex_unlock(&mutex);
    return sum;
}

static void *work(void *unused) {
    pthread_barrier_wait(&barrier);
    for (long i = 0; i < sections; i++) {
        uint64_t expected = 0;
        const uint64_t found = look_up();
        if (found != answer)
            check(atomic_compare_exchange_strong(&answer, &expected, found) || expected == found,
                  "sections disagree");
    }
    return unused;
}

static void run_threads(void) {
    pthread_t other;
    answer = 0;
    pthread_barrier_init(&barrier, NULL, alone ? 1 : 2);
    check(pthread_create(&other, NULL, work, NULL) == 0, "thread");
    if (!alone)
        work(NULL);
    pthread_join(other, NULL);
}

static int count_descriptors(void) {
    int count = 0;
    for (int descriptor = 0; descriptor < 256; descriptor++)
        count += fcntl(descriptor, F_GETFD) != -1;
    return count;
}

static void check_mappings(void) {
    char line[4096];
    FILE *maps = fopen("/proc/self/maps", "r");
    check(maps != NULL, "maps");
    bool shared = false;
    while (fgets(line, sizeof line, maps) != NULL) {
        check(strstr(line, " rwx") == NULL, "a page is writable and executable");
        shared |= strstr(line, "memfd:sle-store") != NULL;
    }
    fclose(maps);
    printf("\"mapped\": %s, ", shared ? "true" : "false");
}

/* As a debugger would, so that the file stays the same and the shim sees no call. */
static void patch_own_code(void) {
    const uint32_t value = PATCHED;
    const int memory = (int)sys_call3(SYS_open, (uint64_t) "/proc/self/mem", O_RDWR, 0);
    if (pwrite(memory, &value, sizeof value, (off_t)(uintptr_t)marked + 1) != sizeof value)
        exit(77);
    close(memory);
}

/* Each leaves the process with something that the user's other processes do not have. */
static void set_rights(const char *word) {
    if (strcmp(word, "secret") == 0) {
        check(prctl(PR_SET_DUMPABLE, 0) == 0, word);
    } else if (strcmp(word, "visitor") == 0) {
        check(seteuid(STRANGER) == 0 && prctl(PR_SET_DUMPABLE, 1) == 0, word);
    } else if (strcmp(word, "capable") == 0) {
        check(prctl(PR_SET_KEEPCAPS, 1) == 0 && setuid(STRANGER) == 0, word);
        check(prctl(PR_SET_DUMPABLE, 1) == 0, word);
    }
}

static void run_plugin(const char *path) {
    void *plugin = dlopen(path, RTLD_LAZY);
    check(plugin != NULL, "dlopen");
    weigh = dlsym(plugin, "plugin_weigh");
    run_threads();
    dlclose(plugin);
}

int main(int argc, char **argv) {
    const int descriptors = count_descriptors();
    bool linger = false;
    sections = strtol(argv[1], NULL, 10);
    weigh = library_weigh;
    for (int i = 0; i < ROWS; i++)
        table[i] = i;
    for (int i = 2; i < argc; i++) {
        linger |= strcmp(argv[i], "linger") == 0;
        alone |= strcmp(argv[i], "alone") == 0;
        if (strcmp(argv[i], "patch") == 0)
            patch_own_code();
        set_rights(argv[i]);
    }
    for (long rounds = linger ? LONG_MAX : 1; rounds > 0; rounds--)
        run_threads();
    for (int i = 2; i < argc; i++)
        if (strncmp(argv[i], "plugin=", 7) == 0)
            run_plugin(argv[i] + 7);
    check(count_descriptors() == descriptors, "a descriptor was left open");
    printf("{");
    check_mappings();
    printf("\"answer\": %lu, \"address\": %lu}\n", answer, (uintptr_t)main);
    return 0;
}
