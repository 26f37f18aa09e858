/* Built with a sanitizer, which wraps the lock functions itself. It runs and reports nothing.
 *
 * skip: if it fails natively
 * expect: elided|status=interposed
 */
#define DEFAULT_ROUNDS 10000
#include "hazard.h"

int main(void) {
    heat();
}
