/* The shim leaves the program nearly all that its limits allow, whenever they are set, and does
 * without elision if they are tight. mlockall() locks the program's memory and not the shim's.
 *
 * cases: address_space data late tight lock_early lock_late
 * expect: elided
 * instead address_space counting: unavailable
 * instead data counting: unavailable
 * instead tight: never_elided status=no_memory
 */
#include "hazard.h"

#include <sys/resource.h>

enum { MIB = 1 << 20, ROOM = 256 * MIB, TIGHT_ROOM = 16 * MIB, THREADS = 8, STACK = 128 << 10 };

static long status_bytes(const char *key) {
    char line[256];
    long kib = -1;
    FILE *file = fopen("/proc/self/status", "re");
    CHECK(file);
    while (fgets(line, sizeof line, file))
        if (strncmp(line, key, strlen(key)) == 0)
            kib = strtol(line + strlen(key), NULL, 10);
    OK(fclose(file));
    CHECK(kib >= 0);
    return kib * 1024;
}

static void member(int id) {
    account_use(&hot, rounds / 4);
}

static void limit_to(int resource, long bytes) {
    OK(setrlimit(resource, &(struct rlimit){(rlim_t)bytes, (rlim_t)bytes}));
}

static void use_limit(void) {
    const bool is_data = is_case("data");
    const long room = is_case("tight") ? TIGHT_ROOM : ROOM;
    const long limit = status_bytes(is_data ? "VmData:" : "VmSize:") + room;
    if (is_case("late"))
        team_run(THREADS, member);
    limit_to(is_data ? RLIMIT_DATA : RLIMIT_AS, limit);
    team_run(THREADS, member);
    map_pages((size_t)room / 8 * 7, MAP_PRIVATE | MAP_NORESERVE);
}

static bool is_resident(void *page) {
    unsigned char state = 0;
    OK(mincore(page, PAGE, &state));
    return (state & 1U) != 0;
}

static void lock_memory(void) {
    struct rlimit limit;
    OK(getrlimit(RLIMIT_MEMLOCK, &limit));
    if (limit.rlim_cur < 8UL * MIB)
        skip("too little memory may be locked");
    /* The threads' stacks, and the images of the shim and the decoder. */
    const long most = status_bytes("VmSize:") + (long)THREADS * (STACK + PAGE) + MIB;
    void *earlier = map_pages(PAGE, MAP_PRIVATE);
    if (is_case("lock_late"))
        team_run(THREADS, member);
    witness_works = false; /* all its pages will be present */
    OK(mlockall(MCL_CURRENT | MCL_FUTURE));
    team_run(THREADS, member);
    CHECK(is_resident(earlier) && is_resident(map_pages(PAGE, MAP_PRIVATE)));
    CHECK(status_bytes("VmLck:") <= most);
    CHECK(status_bytes("VmHWM:") <= most + 4L * MIB);
}

int main(void) {
    pthread_attr_t attributes;
    OK(pthread_attr_init(&attributes));
    OK(pthread_attr_setstacksize(&attributes, STACK));
    OK(pthread_setattr_default_np(&attributes));
    if (is_case("lock_early") || is_case("lock_late"))
        lock_memory();
    else
        use_limit();
}
