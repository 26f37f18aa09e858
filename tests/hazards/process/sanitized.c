/* Built with a sanitizer, which wraps the lock functions itself. It runs and reports nothing.
 *
 * skip: if it fails natively
 * expect: status=interposed never_elided
 */
#define DEFAULT_ROUNDS 10000
#include "hazard.h"

int main(void) {
    heat();
}
