/* The density pass of a particle simulation, with a mutex for each of 4,096 cells. A particle
 * spreads its mass over the eight cells around it, one short section each. The ledger weighs each
 * cell's density by the hash of its number. */
#include "section.h"

enum { SIDE = 16, CELLS = SIDE * SIDE * SIDE, AXES = 3, CORNERS = 1 << AXES, STEPS = 256 };

struct cell {
    _Alignas(CACHE_LINE) pthread_mutex_t mutex;
    uint64_t density, particles;
};

static struct cell cells[CELLS];

static void deposit(struct cell *cell, uint64_t mass, unsigned work) {
    deliberate(cell->density, work);
    cell->density += mass;
    cell->particles++;
}

static void create(unsigned threads) {
    for (unsigned i = 0; i < CELLS; i++)
        pthread_mutex_init(&cells[i].mutex, NULL);
}

static unsigned step(struct worker *worker) {
    const uint64_t particle = roll(worker);
    const unsigned work = worker->work;
    for (unsigned corner = 0; corner < CORNERS; corner++) {
        unsigned index = 0;
        uint64_t mass = 1;
        for (unsigned axis = 0; axis < AXES; axis++) {
            const unsigned position = (particle >> 16 * axis) % (SIDE * STEPS);
            const unsigned far = corner >> axis & 1;
            index = index * SIDE + (position / STEPS + far) % SIDE;
            mass *= far ? position % STEPS : STEPS - position % STEPS;
        }
        UNDER(&cells[index].mutex, deposit(&cells[index], mass, work));
        worker->ledger += mass * mix(index) + 1;
    }
    return CORNERS;
}

static uint64_t audit(void) {
    uint64_t sum = 0;
    for (unsigned i = 0; i < CELLS; i++)
        sum += cells[i].density * mix(i) + cells[i].particles;
    return sum;
}

const struct program fluid_program = {"fluid", create, step, audit};
