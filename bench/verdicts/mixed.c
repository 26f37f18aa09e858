/* A shop whose sections want different kinds of acquisition, all under one mutex.
 *
 * An order takes the next number, and then prices a dozen baskets. Any visit that ends meanwhile
 * spoils it, unless it owns the counter from the start: it wants to be eager.
 *
 * Browsing stamps the shop as active, and then prices one basket. Nothing reads the stamp, so
 * owning it only keeps the others waiting: it wants to be lazy.
 *
 * A visit only takes a number. */
#include "common.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>

enum { MAX_THREADS = 64, PRICES = 4096, STEPS = 4, ORDER_SIZE = 12 };

#define WARM_UP 0.04 /* seconds */
#define KEPT __attribute__((noinline))

static alignas(CACHE_LINE) pthread_mutex_t shop_mutex = PTHREAD_MUTEX_INITIALIZER;
static alignas(CACHE_LINE) volatile uint64_t prices[PRICES];
static struct {
    alignas(CACHE_LINE) volatile uint64_t next_number;
    alignas(CACHE_LINE) volatile uint64_t last_active;
} shop;
static alignas(CACHE_LINE) struct {
    atomic_bool counts, stop;
    uint64_t basket, order_percent, visit_percent, seed;
} options;

struct worker {
    alignas(CACHE_LINE) uint64_t key;
    uint64_t customers, numbers, total;
};

static inline uint64_t price(uint64_t key, uint64_t items) {
    for (uint64_t item = 0; item < items; item++) {
        key += prices[key % PRICES];
        for (int step = 0; step < STEPS; step++)
            key = mix(key);
    }
    return key;
}

static KEPT uint64_t order(uint64_t key, uint64_t items) {
    pthread_mutex_lock(&shop_mutex);
    const uint64_t number = shop.next_number;
    shop.next_number = number + 1;
    const uint64_t total = price(key + number, items);
    pthread_mutex_unlock(&shop_mutex);
    return total;
}

static KEPT uint64_t browse(uint64_t key, uint64_t items) {
    pthread_mutex_lock(&shop_mutex);
    shop.last_active = key;
    const uint64_t total = price(key, items);
    pthread_mutex_unlock(&shop_mutex);
    return total;
}

static KEPT uint64_t visit(void) {
    pthread_mutex_lock(&shop_mutex);
    const uint64_t number = shop.next_number;
    shop.next_number = number + 1;
    pthread_mutex_unlock(&shop_mutex);
    return number;
}

static void *serve(void *argument) {
    struct worker *worker = argument;
    while (!atomic_load_explicit(&options.stop, memory_order_relaxed)) {
        const uint64_t key = mix(worker->key++);
        const bool orders = key % 100 < options.order_percent;
        const bool visits = key / 100 % 100 < options.visit_percent;
        worker->total += visits ? visit() : 0;
        worker->total +=
            orders ? order(key, ORDER_SIZE * options.basket) : browse(key, options.basket);
        worker->numbers += visits + orders;
        worker->customers += atomic_load_explicit(&options.counts, memory_order_relaxed);
    }
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 7)
        bad_usage("THREADS SECONDS BASKET ORDER-PERCENT VISIT-PERCENT SEED");
    const unsigned threads = (unsigned)parse_number(argv[1], 1, MAX_THREADS);
    const double seconds = parse_number(argv[2], 0.001, 3600);
    options.basket = (uint64_t)parse_number(argv[3], 1, 100000);
    options.order_percent = (uint64_t)parse_number(argv[4], 0, 100);
    options.visit_percent = (uint64_t)parse_number(argv[5], 0, 100);
    options.seed = (uint64_t)parse_number(argv[6], 0, 1e9);
    for (uint64_t i = 0; i < PRICES; i++)
        prices[i] = mix(options.seed + i);

    static struct worker workers[MAX_THREADS];
    pthread_t handles[MAX_THREADS] = {0};
    for (unsigned i = 0; i < threads; i++) {
        workers[i].key = mix(options.seed << 8 | i);
        handles[i] = start_thread(serve, &workers[i]);
    }
    sleep_for(WARM_UP);
    const double start = now();
    atomic_store(&options.counts, true);
    sleep_for(seconds);
    atomic_store(&options.stop, true);
    uint64_t customers = 0, numbers = 0;
    for (unsigned i = 0; i < threads; i++) {
        pthread_join(handles[i], NULL);
        customers += workers[i].customers;
        numbers += workers[i].numbers;
    }
    CHECK(numbers == shop.next_number);
    print_rate((double)customers, now() - start);
    return 0;
}
