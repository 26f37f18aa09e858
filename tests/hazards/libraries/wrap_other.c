/* A user's preloaded library that has nothing to do with locks. */
#include <unistd.h>

long gethostid(void) {
    return 0x51e;
}
