#include "call_sites.h"

#include <execinfo.h>
#include <mutex>

static call_site *current;

// Takes the place of the shim's function. Nothing here needs a real lock.
extern "C" __attribute__((noinline)) int pthread_mutex_lock(pthread_mutex_t *lock) noexcept {
    if (current == nullptr)
        return 0;
    call_site *site = current;
    current = nullptr;
    void *frames[1 + CALL_SITE_FRAMES] = {};
    backtrace(frames, 1 + CALL_SITE_FRAMES);
    site->lock = lock;
#ifdef __OPTIMIZE__
    site->frames[0] = frames[1];
#else
    // __gthread_mutex_lock, std::mutex::lock, std::lock_guard, and the caller
    for (int i = 0; i < CALL_SITE_FRAMES; i++)
        site->frames[i] = frames[1 + i];
#endif
    return 0;
}

static volatile int sink;

namespace store {

struct Table {
    long rows = 0;
    std::mutex mutex;
    void find();
};

Table table;
std::mutex log_mutex;

__attribute__((noinline)) void Table::find() {
    const std::lock_guard<std::mutex> guard(mutex); // site: method
    sink = 1;
}

__attribute__((always_inline)) static inline void append() {
    const std::lock_guard<std::mutex> guard(log_mutex); // site: inlined
    sink = 2;
}

} // namespace store

void call_sites_visit(call_site sites[CALL_SITES]) {
    current = &sites[0];
    store::table.find();
    current = &sites[1];
    store::append();
    current = &sites[2];
    std::mutex local;
    [&]() __attribute__((noinline)) {
        const std::lock_guard<std::mutex> guard(local); // site: lambda
        sink = 3;
    }
    ();
}
