/* A section stores two bytes, reads them back, and then reads a word that holds both them and two
 * bytes that another thread stores without the lock. Neither store is lost.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "litmus/litmus.h"

typedef volatile uint16_t __attribute__((may_alias)) half;
typedef volatile uint32_t __attribute__((may_alias)) whole;

static void inside(struct cell *cell) {
    half *low = (half *)&cell->x;
    enter(&lock_a);
    *low = 0x1122;
    jitter();
    long narrow = *low;
    long wide = *(whole *)&cell->x;
    leave(&lock_a);
    cell->seen[0] = narrow;
    cell->seen[1] = wide;
}

static void outside(struct cell *cell) {
    ((half *)&cell->x)[1] = 0x3344;
}

static bool allowed(const struct cell *cell) {
    return cell->x == 0x33441122 && cell->seen[0] == 0x1122 &&
           (cell->seen[1] == 0x1122 || cell->seen[1] == 0x33441122);
}

int main(void) {
    litmus_run((struct litmus){.roles = {inside, outside}, .allowed = allowed});
}
