/* Lee's maze routing on a board of three layers. A section copies the whole board to the thread's
 * own grid on the heap, spreads a wave over the copy, and traces the route back onto the board.
 * Another rips up the thread's oldest route, so the board never fills. The ledger is the sum of the
 * hashes of the occupied cells. */
#include <string.h>

#include "section.h"

/* The outermost cells are walls, so a wave needs no bounds checks. */
enum { SIDE = 66, LAYERS = 5, LAYER = SIDE * SIDE, CELLS = LAYERS * LAYER };
enum { ROUTES = 32, MAX_LENGTH = 256, DIRECTIONS = 6 };

/* On the board a cell is free, a wall, or minus a route's number. A wave adds distances. */
enum { FREE = 0, WALL = -1 };

struct route {
    int32_t mark, length;
    int32_t cells[MAX_LENGTH];
};

struct router {
    int32_t *grid, *queue;
    struct route *routes;
    unsigned count, next;
};

static const int32_t moves[DIRECTIONS] = {1, -1, SIDE, -SIDE, LAYER, -LAYER};

static struct lone_mutex lock = {PTHREAD_MUTEX_INITIALIZER};
static int32_t *board;
static struct router **routers;
static unsigned router_count;

static bool spread(int32_t *grid, int32_t *queue, int32_t from, int32_t to) {
    int32_t *end = queue;
    grid[from] = 1;
    for (*end++ = from; queue < end && grid[to] == FREE; queue++) {
        const int32_t cell = *queue;
        for (int i = 0; i < DIRECTIONS; i++) {
            if (grid[cell + moves[i]] == FREE) {
                grid[cell + moves[i]] = grid[cell] + 1;
                *end++ = cell + moves[i];
            }
        }
    }
    return grid[to] != FREE && grid[to] <= MAX_LENGTH;
}

static void lay(struct router *router, struct route *route, int32_t from, int32_t to,
                unsigned work) {
    int32_t *grid = router->grid;
    memcpy(grid, board, CELLS * sizeof *grid);
    deliberate(grid[from], work);
    if (grid[from] != FREE || grid[to] != FREE || !spread(grid, router->queue, from, to))
        return;
    route->length = grid[to];
    for (int32_t cell = to, distance = grid[to]; distance > 0; distance--) {
        route->cells[distance - 1] = cell;
        board[cell] = route->mark;
        for (int i = 0; i < DIRECTIONS && distance > 1; i++) {
            if (grid[cell + moves[i]] == distance - 1) {
                cell += moves[i];
                break;
            }
        }
    }
}

/* Returns whether the route still owned all of its cells. */
static bool rip_up(struct route *route) {
    bool whole = true;
    for (int32_t i = 0; i < route->length; i++) {
        whole &= board[route->cells[i]] == route->mark;
        board[route->cells[i]] = FREE;
    }
    route->length = 0;
    return whole;
}

static uint64_t checksum(const struct route *route) {
    uint64_t sum = 0;
    for (int32_t i = 0; i < route->length; i++)
        sum += mix(route->cells[i]) * route->mark;
    return sum;
}

static bool inside(int32_t coordinate, int32_t limit) {
    return coordinate > 0 && coordinate < limit - 1;
}

static int32_t random_cell(uint64_t random) {
    return (1 + below(random, LAYERS - 2)) * LAYER + (1 + (random >> 32) % (SIDE - 2)) * SIDE +
           (1 + (random >> 48) % (SIDE - 2));
}

static void create(unsigned threads) {
    board = allocate(CELLS * sizeof *board);
    for (int32_t i = 0; i < CELLS; i++) {
        const bool open =
            inside(i % SIDE, SIDE) && inside(i / SIDE % SIDE, SIDE) && inside(i / LAYER, LAYERS);
        board[i] = open ? FREE : WALL;
    }
    routers = allocate_zeroed(threads, sizeof(struct router *));
    router_count = threads;
}

static struct router *new_router(unsigned index) {
    struct router *router = allocate_zeroed(1, sizeof *router);
    router->grid = allocate(CELLS * sizeof *router->grid);
    router->queue = allocate(CELLS * sizeof *router->queue);
    router->count = (ROUTES + router_count - 1) / router_count;
    router->routes = allocate_zeroed(router->count, sizeof *router->routes);
    for (unsigned i = 0; i < router->count; i++)
        router->routes[i].mark = WALL - 1 - (int32_t)(index * router->count + i);
    return router;
}

static unsigned step(struct worker *worker) {
    if (!routers[worker->index])
        routers[worker->index] = new_router(worker->index);
    struct router *router = routers[worker->index];
    struct route *route = &router->routes[router->next++ % router->count];
    const int32_t from = random_cell(roll(worker));
    const int32_t to = random_cell(roll(worker));
    const unsigned work = worker->work;
    bool whole;
    worker->ledger -= checksum(route);
    UNDER(&lock.mutex, whole = rip_up(route));
    CHECK(whole);
    UNDER(&lock.mutex, lay(router, route, from, to, work));
    CHECK(!route->length || (route->cells[0] == from && route->cells[route->length - 1] == to));
    worker->ledger += checksum(route);
    return 2;
}

static uint64_t audit(void) {
    uint64_t sum = 0;
    for (int32_t i = 0; i < CELLS; i++)
        sum += board[i] < WALL ? mix(i) * board[i] : 0;
    return sum;
}

const struct program maze_program = {"maze", create, step, audit};
