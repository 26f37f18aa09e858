/* For programs that can be changed to help speculative lock elision. See sle(3).
 *
 * Build with `pkg-config --cflags --libs sle`. The program is correct with or without sle-exec. */
#ifndef SLE_H
#define SLE_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Atomic blocks exclude each other as if under one recursive lock. These are their two ends. */
void sle_atomic_begin(void);
void sle_atomic_end(void);

/* What a section knows of the memory that sle_hint() names. */
enum sle_sharing {
    SLE_PRIVATE = 1,   /* only the calling thread uses it */
    SLE_SHARED_RO = 2, /* nobody writes it */
    SLE_SHARED_RW = 3  /* anything may happen, which withdraws the other two */
};

void sle_hint(const volatile void *address, size_t size, enum sle_sharing sharing);

/* From now on this pthread, C11 or OpenMP lock is always taken for real. */
void sle_never_elide(const volatile void *lock);

/* For SLE_NONTRANSACTIONAL only. `frame` is the caller's frame address, or null. */
void sle_nontransactional_begin(void *frame);
void sle_nontransactional_end(void);

#ifdef __cplusplus
}
#endif

/* Names that end in an underscore are not part of the interface. */
#define SLE_JOIN_(a, b) a##b
#define SLE_PASTE_(a, b) SLE_JOIN_(a, b)
#ifdef __COUNTER__
#define SLE_NAME_ SLE_PASTE_(sle_block_, __COUNTER__)
#else
#define SLE_NAME_ SLE_PASTE_(sle_block_, __LINE__)
#endif

#ifdef __GNUC__
#define SLE_FRAME_ __builtin_frame_address(0)
#define SLE_INLINE_ __inline__ __attribute__((__always_inline__, __unused__))
#else
#define SLE_FRAME_ NULL
#define SLE_INLINE_
#endif

#if defined(__GNUC__) && !defined(__cplusplus)
#define SLE_HAS_CLEANUP_
#elif defined(__has_attribute) && !defined(__cplusplus)
#if __has_attribute(__cleanup__)
#define SLE_HAS_CLEANUP_
#endif
#endif

#if defined(__cplusplus)

template <void (*End)()> class sle_guard_ {
  public:
    SLE_INLINE_ explicit sle_guard_(int) : open(true) {}
    SLE_INLINE_ ~sle_guard_() {
        End();
    }
    bool open;

  private:
    sle_guard_(const sle_guard_ &);
    void operator=(const sle_guard_ &);
};

#define SLE_GUARD_(name, begin, end) sle_guard_<end> name((begin, 0))
#define SLE_BLOCK_(name, begin, end) \
    for (SLE_GUARD_(name, begin, end); name.open; name.open = false)

#elif defined(SLE_HAS_CLEANUP_)

static SLE_INLINE_ void sle_atomic_end_(const int *guard) {
    (void)guard;
    sle_atomic_end();
}

static SLE_INLINE_ void sle_nontransactional_end_(const int *guard) {
    (void)guard;
    sle_nontransactional_end();
}

#define SLE_GUARD_(name, begin, end) \
    int name __attribute__((__cleanup__(end##_), __unused__)) = (begin, 1)
#define SLE_BLOCK_(name, begin, end) for (SLE_GUARD_(name, begin, end); name; (name) = 0)

#else

/* Nothing runs as a scope is left, so `return` and `goto` must not leave a block. */
#define SLE_BLOCK_(name, begin, end)                   \
    for (int name = (begin, 2); name; name = 0, end()) \
        for (; name == 2; name = 1)

#endif

/* SLE_ATOMIC { ... } is an atomic block. It is a loop that runs once, so `break` and `continue` end
 * the block itself. */
#define SLE_ATOMIC SLE_BLOCK_(SLE_NAME_, sle_atomic_begin(), sle_atomic_end)

/* { SLE_ATOMIC_SCOPE; ... } is atomic to the end of the scope, and leaves those two alone. */
#ifdef SLE_GUARD_
#define SLE_ATOMIC_SCOPE SLE_GUARD_(SLE_NAME_, sle_atomic_begin(), sle_atomic_end)
#endif

/* SLE_NONTRANSACTIONAL { ... } runs for real at once, even in a section that is later restarted. */
#define SLE_NONTRANSACTIONAL \
    SLE_BLOCK_(SLE_NAME_, sle_nontransactional_begin(SLE_FRAME_), sle_nontransactional_end)

#endif
