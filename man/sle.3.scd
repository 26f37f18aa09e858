sle(3)

# NAME

SLE_ATOMIC, SLE_ATOMIC_SCOPE, SLE_NONTRANSACTIONAL, sle_atomic_begin,
sle_atomic_end, sle_hint, sle_never_elide - help speculative lock elision

# SYNOPSIS

```
#include <sle.h>

SLE_ATOMIC { ... }
{ SLE_ATOMIC_SCOPE; ... }
void sle_atomic_begin(void);
void sle_atomic_end(void);

SLE_NONTRANSACTIONAL { ... }

void sle_hint(const volatile void *address, size_t size,
              enum sle_sharing sharing);
void sle_never_elide(const volatile void *lock);
```

Compile and link with the output of *pkg-config --cflags --libs sle*.

# DESCRIPTION

A program that uses these is correct by itself, and may be faster under
*sle-exec*(1). None of them fails or changes _errno_.

## Atomic blocks

All atomic blocks of a process exclude each other, as if under one recursive
lock. They may call any library and make system calls.

*SLE_ATOMIC* needs C99 or C++. It is a loop that runs once, so *break* and
*continue* end the block itself. *SLE_ATOMIC_SCOPE* is a declaration that lasts
to the end of its scope, and leaves those two alone. *return*, *goto* and
exceptions end either, and the block's changes stand. C code needs
*-fexceptions* for an exception or a cancellation to end a block. *longjmp*(3)
must not leave one.

A C compiler without the *cleanup* attribute has no *SLE_ATOMIC_SCOPE*, and
there *return* and *goto* must not leave a block. *sle_atomic_begin*() and
*sle_atomic_end*() work everywhere.

## Non-transactional blocks

*SLE_NONTRANSACTIONAL* runs its block for real at once, even inside an elided
section. It may make system calls, is not undone, and runs again whenever the
section restarts. It must be thread-safe by itself.

It may use the local variables of the function that contains it, which stay part
of the section, but no other data that the lock guards. It must not release
the section's locks, or end by an exception, *longjmp*(3) or *fork*(2). If it
takes one of them, or faults, the section runs again on the real lock.

## Hints

*sle_hint*() says how the _size_ bytes at _address_ are used, so that a section
can work on a copy of them and need not log each access. Give a hint once, when
the memory is allocated. The last 64 are remembered.

*SLE_PRIVATE*
	Only the calling thread uses the memory.

*SLE_SHARED_RO*
	Nobody writes it.

*SLE_SHARED_RW*
	Threads share and write it. This withdraws the other two.

A wrong hint costs a restart. A thread that reads hinted memory without the lock
may see a section's stores to it in another order.

## Never eliding a lock

*sle_never_elide*() keeps a pthread, C11 or OpenMP lock real from then on. The
mark stays with the address until a pthread or C11 lock there is destroyed. Past
about 40,000 marks, no lock of the process is elided.

# EXAMPLE

```
void transfer(struct account *from, struct account *to, long amount) {
    SLE_ATOMIC {
        if (from->balance < amount)
            return;
        from->balance -= amount;
        to->balance += amount;
    }
}
```

# SEE ALSO

*sle-exec*(1), *slectl*(1)
