/* The accumulation pass of k-means. A thread finds a point's nearest centre outside the lock, and
 * adds the point to that cluster's sums inside it. Coordinates are whole numbers, so the sums are
 * exact in any order. The ledger is a weighted sum of the coordinates added. */
#include "section.h"

enum { POINTS = 16384, DIMENSIONS = 16, CLUSTERS = 40, EXTENT = 1024 };

struct cluster {
    _Alignas(CACHE_LINE) double sums[DIMENSIONS];
    uint64_t members;
};

static struct lone_mutex lock = {PTHREAD_MUTEX_INITIALIZER};
static double points[POINTS][DIMENSIONS]; /* The first few are also the centres. */
static struct cluster clusters[CLUSTERS];

static unsigned nearest(const double *point) {
    unsigned best = 0;
    double least = (double)DIMENSIONS * EXTENT * EXTENT;
    for (unsigned centre = 0; centre < CLUSTERS; centre++) {
        double distance = 0;
        for (int d = 0; d < DIMENSIONS; d++)
            distance += (point[d] - points[centre][d]) * (point[d] - points[centre][d]);
        if (distance < least) {
            least = distance;
            best = centre;
        }
    }
    return best;
}

static void accumulate(struct cluster *cluster, const double *point, unsigned work) {
    deliberate(cluster->members++, work);
    for (int d = 0; d < DIMENSIONS; d++)
        cluster->sums[d] += point[d];
}

static uint64_t checksum(unsigned cluster, uint64_t members, const double *sums) {
    uint64_t sum = members;
    for (int d = 0; d < DIMENSIONS; d++)
        sum = sum * 31 + (uint64_t)(int64_t)sums[d];
    return sum * mix(cluster);
}

static void create(unsigned threads) {
    for (unsigned i = 0; i < POINTS; i++)
        for (unsigned d = 0; d < DIMENSIONS; d++)
            points[i][d] = below(mix(i * DIMENSIONS + d), EXTENT);
}

static unsigned step(struct worker *worker) {
    const double *point = points[worker->seed++ % POINTS];
    const unsigned cluster = nearest(point);
    const unsigned work = worker->work;
    UNDER(&lock.mutex, accumulate(&clusters[cluster], point, work));
    worker->ledger += checksum(cluster, 1, point);
    return 1;
}

static uint64_t audit(void) {
    uint64_t sum = 0;
    for (unsigned i = 0; i < CLUSTERS; i++)
        sum += checksum(i, clusters[i].members, clusters[i].sums);
    return sum;
}

const struct program kmeans_program = {"kmeans", create, step, audit};
