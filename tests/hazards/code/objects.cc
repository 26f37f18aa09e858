/* Everyday C++ under a std::mutex: copying a string or a shared_ptr out, new and delete, and
 * virtual calls. Restarts leak nothing. Unoptimised code keeps the result of a shared_ptr's
 * atomic add, or loads its locals after it, so the add cannot be put off.
 *
 * cases: string new_delete virtual_calls shared_ptr
 * expect string: elided=70%
 * expect new_delete: elided=70%
 * expect virtual_calls: elided=70%
 * expect shared shared_ptr: atomic
 * expect stm shared_ptr: elided=70%
 * instead counting shared_ptr: elided=70%
 * instead stm clang_O0 shared_ptr: atomic
 * instead counting clang_O0 shared_ptr: atomic
 * instead stm gcc_O0 shared_ptr: atomic
 */
#include "code/leaks.h"

#include <memory>
#include <mutex>
#include <string>

namespace {

constexpr long slots = 4;

struct Shape {
    virtual ~Shape() = default;
    virtual long area(long scale) const = 0;
};

struct Padding {
    virtual ~Padding() = default;

  private:
    [[maybe_unused]] long words[BLOCK_BYTES / sizeof(long)];
};

struct Square : Shape {
    long area(long scale) const override {
        return scale * scale;
    }
};

// Shape is the second base, so calls go through a thunk.
struct Strip : Padding, Shape {
    long area(long scale) const override {
        return scale * width;
    }

  private:
    volatile long width = 3;
};

std::mutex mutex;
std::string names[slots];
std::shared_ptr<Shape> shapes[slots];

__attribute__((noinline)) Shape *make_shape(long slot) {
    return slot % 2 != 0 ? static_cast<Shape *>(new Strip) : new Square;
}

long expected_area(long slot, long scale) {
    return scale * (slot % 2 != 0 ? 3 : scale);
}

// Short enough to need no allocation, and longer. The letter gives the length.
std::string make_name(long letter) {
    const size_t lengths[] = {5, 40, BLOCK_BYTES};
    std::string name(lengths[letter % 3], static_cast<char>('a' + letter));
    return name;
}

void copy_string(long slot, long round) {
    std::string copy;
    {
        std::lock_guard<std::mutex> guard(mutex);
        copy = names[slot];
        sometimes_restart(round);
    }
    CHECK(copy == make_name(copy[0] - 'a'));
}

void new_and_delete(long slot, long round) {
    std::unique_ptr<Shape> kept;
    {
        std::lock_guard<std::mutex> guard(mutex);
        std::unique_ptr<Shape> temporary(make_shape(slot));
        kept.reset(make_shape(slot + 1));
        CHECK_SAME(temporary->area(round), shapes[slot]->area(round));
        sometimes_restart(round);
    }
    CHECK(kept->area(round) == expected_area(slot + 1, round));
}

void call_virtually(long slot, long round) {
    std::unique_lock<std::mutex> guard(mutex);
    long area = shapes[slot]->area(round);
    sometimes_restart(round);
    guard.unlock();
    CHECK(area == expected_area(slot, round));
}

void copy_shared_ptr(long slot, long round) {
    mutex.lock();
    std::shared_ptr<Shape> copy = shapes[slot];
    sometimes_restart(round);
    mutex.unlock();
    CHECK(copy->area(round) == expected_area(slot, round));
}

void replace(long slot) {
    std::lock_guard<std::mutex> guard(mutex);
    names[slot] = make_name(random_below(26));
    shapes[slot].reset(make_shape(slot));
}

const struct {
    const char *name;
    void (*section)(long slot, long round);
} cases[] = {
    {"string", copy_string},
    {"new_delete", new_and_delete},
    {"virtual_calls", call_virtually},
    {"shared_ptr", copy_shared_ptr},
};

void member(int /*id*/) {
    auto *section = PICK(cases)->section;
    for (long round = 0; round < rounds; round++) {
        section(random_below(slots), round);
        if (every(64, round))
            replace(random_below(slots));
    }
}

} // namespace

int main() {
    for (long slot = 0; slot < slots; slot++)
        replace(slot);
    run_without_leaks(member);
    for (const auto &shape : shapes)
        CHECK(shape.use_count() == 1);
}
