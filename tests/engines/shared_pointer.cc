/* Look-ups copy a shared_ptr out while another thread replaces it and drops the last reference.
 * Every object is destroyed once, and none while a copy exists.
 *
 * cases: release_outside release_inside weak
 * expect release_outside: elided=70%
 * expect release_inside: elided
 * expect weak: atomic
 */
#include "hazard.h"

#include <memory>
#include <mutex>

namespace {

constexpr long LIVE = 0x11;
long made, destroyed;

struct Object {
    long state = LIVE;

    Object() {
        ADD(made, 1);
    }
    ~Object() {
        CHECK(__atomic_exchange_n(&state, 0, __ATOMIC_SEQ_CST) == LIVE);
        ADD(destroyed, 1);
    }
};

std::mutex mutex;
std::shared_ptr<Object> current;
std::weak_ptr<Object> watcher;

__attribute__((noinline)) std::shared_ptr<Object> copy() {
    const std::lock_guard<std::mutex> guard(mutex);
    jitter();
    return current;
}

__attribute__((noinline)) std::shared_ptr<Object> promote() {
    const std::lock_guard<std::mutex> guard(mutex);
    return watcher.lock();
}

__attribute__((noinline)) void replace(bool releases_inside) {
    std::shared_ptr<Object> other = std::make_shared<Object>();
    std::weak_ptr<Object> other_watcher = other;
    const std::lock_guard<std::mutex> guard(mutex);
    current.swap(other);
    watcher.swap(other_watcher);
    if (releases_inside)
        other.reset();
}

void member(int id) {
    const bool weak = is_case("weak");
    const bool releases_inside = is_case("release_inside");
    for (long round = 0; team_busy(round, rounds); round++) {
        if (id == 0 && every(8, round))
            replace(releases_inside);
        const std::shared_ptr<Object> object = weak ? promote() : copy();
        jitter();
        CHECK(LOAD(object->state) == LIVE);
    }
}

} // namespace

int main() {
    replace(false);
    team_run(3, member);
    CHECK(current.use_count() == 1);
    CHECK(destroyed == made - 1);
}
