/* A lock that has been elided is never destroyed, and another process's lock is mapped at its
 * address. That one stays real: a section on it sees no update of the other process half done.
 *
 * cases: fixed unmapped moved system_v image
 * expect: elided lock_kind
 */
#include "hazard.h"

#include <sys/shm.h>

struct page {
    pthread_spinlock_t lock;
    struct ledger ledger;
};

static _Alignas(PAGE) char in_image[PAGE];
static struct page *page;

OUTLINED void visit(struct page *visited, bool write) {
    OK(pthread_spin_lock(&visited->lock));
    write ? ledger_write(&visited->ledger) : ledger_read(&visited->ledger);
    OK(pthread_spin_unlock(&visited->lock));
}

/* Returns another view of the memory that it has put in the page's place. */
static struct page *replace(void) {
    const int rights = PROT_READ | PROT_WRITE;
    if (is_case("system_v")) {
        const int segment = shmget(IPC_PRIVATE, PAGE, IPC_CREAT | 0600);
        CHECK(shmat(segment, page, SHM_REMAP) == page);
        struct page *other = shmat(segment, NULL, 0);
        OK(shmctl(segment, IPC_RMID, NULL));
        return other;
    }
    const int file = memfd_create("page", 0);
    OK(ftruncate(file, PAGE));
    struct page *other = mmap(NULL, PAGE, rights, MAP_SHARED, file, 0);
    if (is_case("unmapped"))
        OK(munmap(page, PAGE));
    if (is_case("moved"))
        CHECK(mremap(other, 0, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, page) == page);
    else
        CHECK(mmap(page, PAGE, rights, MAP_SHARED | (is_case("unmapped") ? 0 : MAP_FIXED), file,
                   0) == page);
    return other;
}

static void member(int id) {
    for (long round = 0; round < rounds; round++)
        visit(page, false);
    struct page *other = replace();
    OK(pthread_spin_init(&other->lock, PTHREAD_PROCESS_SHARED));
    const pid_t child = fork();
    for (long round = 0; round < rounds; round++)
        visit(child == 0 ? other : page, child == 0);
    if (child == 0)
        _exit(0);
    OK(wait_for(child));
    ledger_expect(&page->ledger, rounds);
}

int main(void) {
    page = is_case("image") ? (void *)in_image : map_pages(PAGE, MAP_PRIVATE);
    OK(pthread_spin_init(&page->lock, PTHREAD_PROCESS_PRIVATE));
    team_run(1, member);
}
