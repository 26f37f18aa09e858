/* After fork, parent and child each run sections that the other never does, and share no writable
 * memory. A vfork or posix_spawn child leaves the parent's elision as it was.
 *
 * cases: fork vfork
 * expect: elided=70%
 */
#include "hazard.h"

#include <spawn.h>

enum { MAX_SHARED = 32, CHILDREN = 8, CHILD_STATUS = 42 };

/* The inodes behind writable shared mappings. No mapping is both writable and executable. */
static int list_shared(unsigned long *inodes) {
    int count = 0;
    char line[2 * PAGE];
    FILE *maps = fopen("/proc/self/maps", "re");
    CHECK(maps);
    while (fgets(line, sizeof line, maps)) {
        char rights[5], inode[24];
        CHECK(sscanf(line, "%*s %4s %*s %*s %23s", rights, inode) == 2);
        CHECK(!(rights[1] == 'w' && rights[2] == 'x'));
        if (rights[1] == 'w' && rights[3] == 's') {
            CHECK(count < MAX_SHARED);
            inodes[count++] = strtoul(inode, NULL, 10);
        }
    }
    OK(fclose(maps));
    return count;
}

static inline __attribute__((always_inline)) void multiply(long factor) {
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        long product = hot.ledger.credit * factor;
        OK(pthread_mutex_unlock(&hot.mutex));
        CHECK(product == hot.ledger.debit * factor);
    }
}

static void in_parent(int id) {
    (void)id;
    multiply(3);
}

static void in_child(int id) {
    (void)id;
    multiply(5);
}

static void use_fork(void) {
    unsigned long parents[MAX_SHARED], own[MAX_SHARED];
    int parent_count = list_shared(parents);
    pid_t child = fork();
    team_run(2, child == 0 ? in_child : in_parent);
    heat();
    if (child != 0) {
        OK(wait_for(child));
        return;
    }
    int own_count = list_shared(own);
    for (int i = 0; i < own_count; i++)
        for (int j = 0; j < parent_count; j++)
            CHECK(own[i] != parents[j]);
}

OUTLINED void start_children(void) {
    pid_t child = vfork();
    if (child == 0)
        _exit(CHILD_STATUS);
    CHECK(wait_for(child) == W_EXITCODE(CHILD_STATUS, 0));

    char *arguments[] = {program_invocation_name, "spawned", NULL};
    OK(posix_spawn(&child, "/proc/self/exe", NULL, NULL, arguments, environ));
    CHECK(wait_for(child) == W_EXITCODE(CHILD_STATUS, 0));
}

static void use_vfork(int id) {
    for (int i = 0; i < CHILDREN; i++) {
        account_use(&hot, rounds / CHILDREN);
        if (id == 0)
            start_children();
    }
}

int main(void) {
    if (is_case("spawned"))
        return CHILD_STATUS;
    heat();
    if (is_case("fork"))
        use_fork();
    else
        team_run(2, use_vfork);
}
