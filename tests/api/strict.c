/* Uses the whole header in the dialect that it is compiled in, with no other. */
#include <sle.h>

int bump(int *count);

int bump(int *count) {
    sle_hint(count, sizeof *count, SLE_SHARED_RW);
#if defined(__cplusplus) || defined(__STDC_VERSION__)
    SLE_ATOMIC {
        SLE_ATOMIC {
            ++*count;
            SLE_NONTRANSACTIONAL break;
        }
    }
#else
    sle_atomic_begin();
    ++*count;
    sle_atomic_end();
#endif
    {
#ifdef SLE_ATOMIC_SCOPE
        SLE_ATOMIC_SCOPE;
#endif
        return ++*count;
    }
}

int main(void) {
    int count = 0;
    return bump(&count) != 2;
}
