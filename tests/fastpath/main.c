#include "tests/fastpath/compare.h"

int main(void) {
    return compare_main();
}
