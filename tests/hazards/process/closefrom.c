/* No descriptor is held for the program, and none of the program's is written to or closed.
 *
 * expect: elided
 */
#include "hazard.h"

#include <fcntl.h>
#include <sys/stat.h>

enum { FIRST = 3, OWN = 64, PROBED = 1024 };

static void expect_closed_from(int first) {
    for (int descriptor = first; descriptor < PROBED; descriptor++)
        CHECK(fcntl(descriptor, F_GETFD) == -1);
}

int main(void) {
    expect_closed_from(FIRST);
    heat();
    expect_closed_from(FIRST);

    closefrom(FIRST);
    CHECK(memfd_create("watched", 0) == FIRST);
    for (int descriptor = FIRST + 1; descriptor < OWN; descriptor++)
        CHECK(dup(FIRST) == descriptor);
    heat();

    for (int descriptor = FIRST; descriptor < OWN; descriptor++) {
        struct stat status;
        OK(fstat(descriptor, &status));
        CHECK(status.st_size == 0);
    }
    expect_closed_from(OWN);
}
