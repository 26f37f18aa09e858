/* A program to debug. Two threads sum a list under a lock, in two halves with a call between them.
 *
 *   patient HOW ROUNDS
 *
 * HOW is `plain`, `wrapped` to lock through a function that returns with the lock held, or `broken`
 * to follow a bad pointer in the second half. With 0 ROUNDS it prints its pid once its threads run,
 * and goes on until its input is closed. */
#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <string>
#include <sys/prctl.h>
#include <thread>
#include <unistd.h>

struct node {
    long value;
    const node *next;
};

namespace {

constexpr long NODES = 256;
constexpr long SUM = NODES * (NODES - 1) / 2;

std::mutex lock;
std::array<node, NODES> nodes;
std::atomic<bool> input_closed;
long rounds;

} // namespace

#define VISIBLE extern "C" __attribute__((noinline))

VISIBLE long sum_list(const node *first) {
    long sum = 0;
    for (const node *at = first; at != nullptr; at = at->next)
        sum += at->value;
    return sum;
}

VISIBLE long look_up() {
    const std::lock_guard<std::mutex> guard(lock);
    return sum_list(nodes.data());
}

VISIBLE void acquire() {
    lock.lock();
}

VISIBLE long look_up_wrapped() {
    acquire();
    const long sum = sum_list(nodes.data());
    lock.unlock();
    return sum;
}

VISIBLE void work(long (*section)()) {
    for (long round = 0; rounds == 0 ? !input_closed : round < rounds; round++)
        if (section() != SUM)
            std::abort();
}

VISIBLE void run_half(long (*section)()) {
    std::thread first(work, section);
    std::thread second(work, section);
    if (rounds == 0 && !input_closed) {
        std::printf("%d\n", getpid());
        std::fflush(stdout);
        while (std::getchar() != EOF)
            continue;
        input_closed = true;
    }
    first.join();
    second.join();
}

VISIBLE void half_time() {
    std::puts("half time");
    std::fflush(stdout);
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    const std::string how = argv[1];
    rounds = std::strtol(argv[2], nullptr, 10);
    /* Under Yama only an ancestor could attach otherwise. */
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    for (long i = 0; i < NODES; i++)
        nodes[i] = {i, i + 1 < NODES ? &nodes[i + 1] : nullptr};

    const auto section = how == "wrapped" ? look_up_wrapped : look_up;
    run_half(section);
    half_time();
    if (how == "broken")
        nodes.back().next = reinterpret_cast<const node *>(sizeof(node));
    run_half(section);
    std::puts("full time");
    return 0;
}
