// Prints where each of its calls of take() returns to: a label, and the address in the ELF file.
#include <cstdio>
#include <dlfcn.h>

#define INLINE inline __attribute__((always_inline))
#define APART __attribute__((noinline))

static APART void take(const char *label) {
    char *address = static_cast<char *>(__builtin_return_address(0));
    Dl_info image;
    dladdr(address, &image);
    std::printf("%s %td\n", label, address - static_cast<char *>(image.dli_fbase));
}

// Like std::lock_guard, its call has the line of this constructor and not that of its user.
struct Guard {
    INLINE explicit Guard(const char *label) {
        take(label);
    }
    INLINE ~Guard() {
        asm volatile("nop; nop");
    }
};

namespace store {
struct Table {
    APART static void find(int) {
        const Guard guard("find");
    }
    APART void operator()() const {
        const Guard guard("call");
    }
};

template <typename T> APART void insert(const char *label) {
    const Guard guard(label);
}

namespace {
INLINE void inlined(const char *label) {
    const Guard guard(label);
}
} // namespace
} // namespace store

namespace other {
APART void find() {
    const Guard guard("other");
}
} // namespace other

extern "C" APART void plain() {
    take("first");
    asm volatile("nop; nop");
    take("second");
    asm volatile("nop; nop");
}

int main() {
    store::Table::find(1);
    store::Table()();
    store::insert<int>("insert_int");
    store::insert<char>("insert_char");
    store::inlined("inlined_once");
    other::find();
    store::inlined("inlined_twice");
    plain();
}
