// Shows how a contended lock gathers speed. Two threads look keys up under a mutex, and the program
// prints how many sections ended in each step of time. `ramp large` also formats and parses a
// number in each section, which takes it through much more code.
#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>
#include <random>
#include <sched.h>
#include <string>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::microseconds step{500};
constexpr size_t steps = 240;
constexpr unsigned key_count = 1024;
constexpr unsigned batch = 8;

using Counts = std::array<unsigned, steps>;

struct Table {
    std::mutex mutex;
    std::map<std::string, double> prices;
    std::vector<std::string> keys;
    bool is_large = false;
};

double look_up(Table &table, const std::string &key) {
    const std::lock_guard<std::mutex> guard(table.mutex);
    const double price = table.prices.find(key)->second;
    if (!table.is_large)
        return price;
    char text[32];
    snprintf(text, sizeof text, "%.2f", price);
    return strtod(text, nullptr);
}

void move_to_cpu(unsigned index) {
    cpu_set_t allowed;
    cpu_set_t chosen;
    CPU_ZERO(&chosen);
    sched_getaffinity(0, sizeof allowed, &allowed);
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &allowed) && index-- == 0)
            CPU_SET(cpu, &chosen);
    sched_setaffinity(0, sizeof chosen, &chosen);
}

void work(Table &table, unsigned index, Clock::time_point start, Counts &counts) {
    std::minstd_rand chance(index + 1);
    move_to_cpu(index);
    while (Clock::now() < start)
        continue;
    for (size_t now = 0; now < steps; now = (Clock::now() - start) / step) {
        counts[now] += batch;
        for (unsigned i = 0; i < batch; i++) {
            const unsigned key = chance() % key_count;
            if (look_up(table, table.keys[key]) != key / 4.0)
                abort();
        }
    }
}

} // namespace

int main(int argc, char **argv) {
    Table table;
    table.is_large = argc > 1 && std::string(argv[1]) == "large";
    for (unsigned key = 0; key < key_count; key++) {
        table.keys.push_back("item " + std::to_string(key));
        table.prices[table.keys.back()] = key / 4.0;
    }
    std::array<Counts, 2> counts{};
    const Clock::time_point start = Clock::now() + std::chrono::milliseconds(8);
    std::thread first([&] { work(table, 0, start, counts[0]); });
    std::thread second([&] { work(table, 1, start, counts[1]); });
    first.join();
    second.join();
    for (size_t i = 0; i < steps; i++)
        printf("%u\n", counts[0][i] + counts[1][i]);
}
