// Threads convert times to local time with the cctz library, and name the zone anew for each one,
// as a query engine does for a column of zones. cctz keeps its loaded zones in a hash table under
// one mutex. With `blocked`, the workers block every signal, as those of many servers do.
#include <array>
#include <atomic>
#include <csignal>
#include <string>
#include <thread>
#include <vector>

#include <cctz/time_zone.h>

#include "common.h"

namespace {

constexpr int64_t hour = 3600;
constexpr int64_t day = 24 * hour;
constexpr int64_t new_year_2025 = 20089 * day;

struct Zone {
    std::string name;
    int64_t hours_east; // on that day
};

const std::array<Zone, 4> zones{{
    {"America/Sao_Paulo", -3},
    {"Europe/Berlin", 1},
    {"Asia/Shanghai", 8},
    {"Asia/Tokyo", 9},
}};

struct alignas(CACHE_LINE) Progress {
    std::atomic<uint64_t> conversions{0};
};

alignas(CACHE_LINE) std::atomic<bool> stopping{false};

void convert(uint64_t row) {
    const Zone &zone = zones[row % zones.size()];
    const auto second = static_cast<int64_t>(row % day);
    cctz::time_zone loaded;
    CHECK(cctz::load_time_zone(zone.name, &loaded));
    const auto instant = std::chrono::system_clock::from_time_t(new_year_2025 + second);
    CHECK(cctz::convert(instant, loaded).hour() == (second / hour + zone.hours_east + 24) % 24);
}

void work(Progress &progress, uint64_t first_row, bool blocks_signals) {
    sigset_t all;
    sigfillset(&all);
    CHECK(!blocks_signals || pthread_sigmask(SIG_BLOCK, &all, nullptr) == 0);
    for (uint64_t done = 1; !stopping.load(std::memory_order_relaxed); done++) {
        convert(first_row + done);
        progress.conversions.store(done, std::memory_order_relaxed);
    }
}

uint64_t total(const std::vector<Progress> &workers) {
    uint64_t sum = 0;
    for (const Progress &progress : workers)
        sum += progress.conversions.load(std::memory_order_relaxed);
    return sum;
}

} // namespace

int main(int argc, char **argv) {
    const std::string signals = argc == 5 ? argv[1] : "";
    if (signals != "unblocked" && signals != "blocked")
        bad_usage("unblocked|blocked THREADS WARMUP SECONDS");
    std::vector<Progress> workers(static_cast<size_t>(parse_number(argv[2], 1, 1024)));
    const double warmup = parse_number(argv[3], 0, 3600);
    const double seconds = parse_number(argv[4], 0.001, 3600);

    for (const Zone &zone : zones) {
        cctz::time_zone loaded;
        if (!cctz::load_time_zone(zone.name, &loaded))
            fail("cannot load the zone %s; install tzdata", zone.name.c_str());
    }
    std::vector<std::thread> threads;
    threads.reserve(workers.size());
    for (Progress &progress : workers)
        threads.emplace_back(work, std::ref(progress), mix(threads.size()), signals == "blocked");

    sleep_for(warmup);
    const uint64_t before = total(workers);
    const double start = now();
    sleep_for(seconds);
    print_rate(static_cast<double>(total(workers) - before), now() - start);
    stopping = true;
    for (std::thread &thread : threads)
        thread.join();
    return 0;
}
