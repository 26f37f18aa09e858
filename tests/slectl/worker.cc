// Two threads read a table under each of two locks, until standard input ends.
// An h there makes them do ten more rounds and hold still; any other character lets them go on.
#include <atomic>
#include <chrono>
#include <cstdio>
#include <mutex>
#include <thread>

std::mutex price_mutex, stock_mutex;
unsigned table[256];

namespace shop {
__attribute__((noinline)) unsigned price(unsigned key) {
    const std::lock_guard<std::mutex> guard(price_mutex);
    return table[key % 256];
}

__attribute__((noinline)) unsigned stock(unsigned key) {
    const std::lock_guard<std::mutex> guard(stock_mutex);
    return table[key % 256] + 1;
}
} // namespace shop

static std::atomic<bool> done, wrong, held;
static std::atomic<unsigned> rounds, working;

template <typename Condition> static void sleep_until(Condition holds) {
    do
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    while (!holds());
}

static void work() {
    while (!done) {
        working++;
        for (unsigned key = 0; key < 2000 && !held; key++)
            if (shop::price(key) + 1 != shop::stock(key))
                wrong = true;
        rounds++;
        working--;
        sleep_until([] { return done || !held; });
    }
}

static void hold() {
    const unsigned goal = rounds + 10;
    held = false;
    sleep_until([goal] { return rounds >= goal; });
    held = true;
    sleep_until([] { return working == 0; });
    std::puts("held");
    std::fflush(stdout);
}

int main() {
    for (unsigned i = 0; i < 256; i++)
        table[i] = i;
    std::thread first(work), second(work);
    std::printf("%p %p\n", static_cast<void *>(&price_mutex), static_cast<void *>(&stock_mutex));
    std::fflush(stdout);
    for (int command; (command = std::getchar()) != EOF;) {
        if (command == 'h')
            hold();
        else
            held = false;
    }
    done = true;
    first.join();
    second.join();
    return wrong ? 1 : 0;
}
