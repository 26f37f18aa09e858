/* A statically linked program runs, and sle-exec says that it cannot help.
 *
 * expect all: warned
 */
#include "hazard.h"

int main(void) {
    heat();
}
