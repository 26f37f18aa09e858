/* Leaving a section, or looking at the call stack, from inside it.
 *
 * cases: exception caught_inside longjmp pthread_exit backtrace return_address
 * expect: elided=70%
 */
#include "hazard.h"

#include <csetjmp>
#include <execinfo.h>

namespace {

constexpr long period = 256;
thread_local long releases;

struct Guard {
    Guard() {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
    }
    Guard(const Guard &) = delete;
    Guard &operator=(const Guard &) = delete;
    ~Guard() {
        releases++;
        OK(pthread_mutex_unlock(&hot.mutex));
    }
};

__attribute__((noinline)) void throw_if(bool rare) {
    if (rare)
        throw 42L;
}

bool throw_out(bool rare) {
    try {
        Guard guard;
        throw_if(rare);
    } catch (long value) {
        return value == 42;
    }
    return false;
}

bool catch_inside(bool rare) {
    Guard guard;
    try {
        throw_if(rare);
    } catch (long value) {
        return value == 42;
    }
    return false;
}

__attribute__((noinline)) void lock_and_jump_if(bool rare, std::jmp_buf target) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    releases++;
    if (rare)
        std::longjmp(target, 1);
}

bool jump_out(bool rare) {
    std::jmp_buf target;
    volatile bool jumped = false;
    if (setjmp(target) == 0)
        lock_and_jump_if(rare, target);
    else
        jumped = true;
    OK(pthread_mutex_unlock(&hot.mutex));
    return jumped;
}

__attribute__((noinline)) void exit_if(bool rare) {
    Guard guard;
    if (rare)
        pthread_exit(&hot);
}

void *run_and_exit(void * /*unused*/) {
    for (long round = 0;; round++)
        exit_if(every(period, round));
}

bool exit_thread(bool rare) {
    releases++;
    if (!rare)
        return false;
    pthread_t thread{};
    void *result = nullptr;
    OK(pthread_create(&thread, nullptr, run_and_exit, nullptr));
    OK(pthread_join(thread, &result));
    return result == &hot;
}

__attribute__((noinline)) bool trace_shows(const void *outer) {
    void *frames[8];
    return backtrace(frames, 8) > 3 && frames[1] == __builtin_return_address(0) &&
           frames[2] == outer;
}

__attribute__((noinline)) bool trace(bool rare) {
    Guard guard;
    return rare && trace_shows(__builtin_return_address(0));
}

__attribute__((noinline)) void *return_address() {
    __asm__ volatile("");
    return __builtin_return_address(0);
}

__attribute__((noinline)) void *call_site() {
    void *volatile address = return_address();
    return address;
}

bool compare_return_address(bool rare) {
    void *outside = call_site();
    Guard guard;
    CHECK_SAME(call_site(), outside);
    return rare;
}

// Each returns whether it did the rare thing.
const struct {
    const char *name;
    bool (*section)(bool rare);
} cases[] = {
    {"exception", throw_out}, {"caught_inside", catch_inside},
    {"longjmp", jump_out},    {"pthread_exit", exit_thread},
    {"backtrace", trace},     {"return_address", compare_return_address},
};

void member(int /*id*/) {
    auto *section = PICK(cases)->section;
    for (long round = 0; round < rounds; round++) {
        CHECK(section(every(period, round)) == every(period, round));
        CHECK(releases == round + 1);
    }
}

} // namespace

int main() {
    team_run(2, member);
    OK(pthread_mutex_trylock(&hot.mutex));
}
