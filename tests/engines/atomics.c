/* An add that a load follows is a fence, as in Dekker's algorithm, so it cannot be put off. It
 * takes the lock like every other atomic, and is atomic against a thread that has none.
 *
 * cases: dekker dekker_store steady result zero read_back exchange compare bits fence
 * expect: atomic never_elided
 * instead dekker: atomic
 * instead steady: atomic
 * only: default
 */
#define DEFAULT_ROUNDS 16000

#include "litmus/litmus.h"

static void add_then_load(struct cell *cell) {
    enter(&lock_a);
    ADD(cell->x, 1);
    const long flag = cell->z;
    leave(&lock_a);
    cell->seen[0] = flag;
}

static void store_add_load(struct cell *cell) {
    enter(&lock_a);
    cell->x = 1;
    ADD(cell->w, 1);
    const long flag = cell->z;
    leave(&lock_a);
    cell->seen[0] = flag;
}

static void store_fence_load(struct cell *cell) {
    enter(&lock_a);
    cell->x = 1;
    __asm__ volatile("lock addq $0, %0" : "+m"(cell->w) : : "cc", "memory");
    const long flag = cell->z;
    leave(&lock_a);
    cell->seen[0] = flag;
}

static void raise_flag(struct cell *cell) {
    ADD(cell->z, 1);
    cell->seen[1] = cell->x;
    delay(random_below(256));
    cell->seen[2] = cell->x;
}

static bool added_once(const struct cell *cell) {
    return cell->x == 1;
}

static bool one_sees_the_other(const struct cell *cell) {
    return cell->seen[0] + cell->seen[1] != 0 && cell->x == 1;
}

/* By default an add can be seen and then taken back. */
static bool never_falls(const struct cell *cell) {
    return one_sees_the_other(cell) && cell->seen[1] <= cell->seen[2];
}

/* Each of these makes x other than 0, and returns whether it was the first to. */

static bool use_result(struct cell *cell) {
    return __atomic_fetch_add(&cell->x, 2, __ATOMIC_SEQ_CST) == 0;
}

static bool test_zero(struct cell *cell) {
    cell->x = 1;
    return ADD(cell->y, -1) == 0;
}

static bool read_back(struct cell *cell) {
    const long step = 1 + (pthread_self() == team.threads[0]);
    ADD(cell->x, step);
    return cell->x == step;
}

static bool exchange(struct cell *cell) {
    return __atomic_exchange_n(&cell->x, 1, __ATOMIC_SEQ_CST) == 0;
}

static bool compare(struct cell *cell) {
    return __sync_val_compare_and_swap(&cell->x, 0, 1) == 0;
}

static bool set_bit(struct cell *cell) {
    return (__atomic_fetch_or(&cell->x, 4, __ATOMIC_SEQ_CST) & 4) == 0;
}

static bool (*contend)(struct cell *cell);

static void count_from_one(struct cell *cell) {
    cell->y = 1;
}

static void contend_inside(struct cell *cell) {
    enter(&lock_a);
    const bool first = contend(cell);
    leave(&lock_a);
    cell->seen[0] = first;
}

static void contend_outside(struct cell *cell) {
    cell->seen[1] = contend(cell);
}

static bool one_is_first(const struct cell *cell) {
    return cell->x != 0 && cell->seen[0] + cell->seen[1] == 1;
}

/* Both may read after both have added. */
static bool two_are_not_first(const struct cell *cell) {
    return cell->x == 3 && cell->seen[0] + cell->seen[1] <= 1;
}

static const struct use {
    const char *name;
    void (*inside)(struct cell *cell);
    bool (*allowed)(const struct cell *cell);
    bool (*contend)(struct cell *cell);
} uses[] = {
    {"dekker", add_then_load, one_sees_the_other},
    {"dekker_store", store_add_load, one_sees_the_other},
    {"steady", add_then_load, never_falls},
    {"fence", store_fence_load, one_sees_the_other},
    {"result", contend_inside, one_is_first, use_result},
    {"zero", contend_inside, one_is_first, test_zero},
    {"read_back", contend_inside, two_are_not_first, read_back},
    {"exchange", contend_inside, one_is_first, exchange},
    {"compare", contend_inside, one_is_first, compare},
    {"bits", contend_inside, one_is_first, set_bit},
};

int main(void) {
    const struct use *use = PICK(uses);
    contend = use->contend;
    /* The first race that is noticed ends the elision of adds, so they first run with no rival. */
    if (is_case("dekker"))
        litmus_run((struct litmus){.roles = {use->inside}, .allowed = added_once});
    litmus_run((struct litmus){
        count_from_one, {use->inside, contend ? contend_outside : raise_flag}, use->allowed});
}
