// Locks that are taken through the standard library's guards, and through one of the program's own.
#include <mutex>
#include <shared_mutex>
#include <thread>

namespace shop {

struct Till {
    long opened;
    std::mutex mutex;
    long sales[4];
} till;

std::shared_mutex prices_mutex;
volatile long price;

struct Hold {
    __attribute__((noinline)) Hold() {
        till.mutex.lock();
    }
    __attribute__((noinline)) ~Hold() {
        till.mutex.unlock();
    }
};

__attribute__((noinline)) void sell(int kind) {
    std::lock_guard<std::mutex> guard(till.mutex); // sell
    till.sales[kind]++;
}

__attribute__((noinline)) void refund(int kind) {
    Hold hold; // refund
    till.sales[kind]--;
}

template <typename Number> __attribute__((noinline)) Number quote() {
    std::shared_lock<std::shared_mutex> guard(prices_mutex); // quote
    return price;
}

} // namespace shop

int main() {
    std::thread([] {
        for (int i = 0; i < 200; i++) {
            shop::sell(i % 4);
            shop::refund(static_cast<int>(shop::quote<long>()));
        }
    }).join();
}
