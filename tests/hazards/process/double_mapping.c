/* A ring buffer has the same page at two addresses. What a section stores through one, it then
 * loads through the other. Sections that use other memory are still elided.
 *
 * cases: file segment duplicate many
 * expect: elided store
 */
#include "hazard.h"

#include <sys/shm.h>

enum { WORDS = PAGE / sizeof(long), OTHER_VIEWS = 40 };

static volatile long *first, *second;
static long position;

static void *view_of(int file) {
    void *view = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    CHECK(view != MAP_FAILED);
    return view;
}

static void map_twice(void) {
    if (is_case("segment")) {
        const int segment = shmget(IPC_PRIVATE, PAGE, 0600);
        if (segment < 0)
            skip("no System V shared memory");
        first = shmat(segment, NULL, 0);
        second = shmat(segment, NULL, 0);
        OK(shmctl(segment, IPC_RMID, NULL));
    } else if (is_case("duplicate")) {
        first = map_pages(PAGE, MAP_SHARED);
        second = mremap((void *)first, 0, PAGE, MREMAP_MAYMOVE);
    } else {
        const int file = memfd_create("ring", MFD_CLOEXEC);
        OK(ftruncate(file, PAGE));
        for (int i = 0; is_case("many") && i < OTHER_VIEWS; i++)
            view_of(file);
        first = view_of(file);
        second = view_of(file);
    }
    CHECK(first != MAP_FAILED && second != MAP_FAILED);
}

OUTLINED bool pass(volatile long *to, const volatile long *from) {
    OK(pthread_mutex_lock(&hot.mutex));
    const long sent = ++position;
    to[sent % WORDS] = sent;
    const long received = from[sent % WORDS];
    OK(pthread_mutex_unlock(&hot.mutex));
    return received == sent;
}

static void member(int id) {
    for (long round = 0; round < rounds / 2; round++) {
        CHECK(id == 0 ? pass(first, second) : pass(second, first));
        account_read(&hot);
    }
}

int main(void) {
    map_twice();
    team_run(2, member);
}
