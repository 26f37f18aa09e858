// An ordinary program whose two threads read a table under one std::mutex.
// With an argument it ends through _exit.
#include <chrono>
#include <mutex>
#include <thread>
#include <unistd.h>

std::mutex table_mutex;
unsigned table[256];

__attribute__((noinline)) unsigned look_up(unsigned key) {
    const std::lock_guard<std::mutex> guard(table_mutex);
    return table[key % 256];
}

static bool work() {
    // Sleeping with the lock held makes it contended even on one core.
    for (int i = 0; i < 8; i++) {
        const std::lock_guard<std::mutex> guard(table_mutex);
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    for (unsigned key = 0; key < 1000000; key++)
        if (look_up(key) != key % 256)
            return false;
    return true;
}

int main(int argc, char **) {
    for (unsigned i = 0; i < 256; i++)
        table[i] = i;
    bool theirs = false;
    std::thread other([&] { theirs = work(); });
    const bool ours = work();
    other.join();
    const int status = ours && theirs ? 0 : 1;
    if (argc > 1)
        _exit(status);
    return status;
}
