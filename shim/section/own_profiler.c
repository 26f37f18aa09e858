#include "shim/section/own_profiler.h"

#include "pic/scan/handler_scan.h"
#include "shim/state/control_word.h"
#include "shim/support/symbols.h"

#define LONGEST_PERIOD MILLISECONDS(250)
#define PAUSE_AFTER_SAMPLE MILLISECONDS(1000)

/* A handler is named by its address, with this bit if it has a context. */
#define HAS_CONTEXT (UINT64_C(1) << 63)

enum { SCAN_STACK = 12 << 10 };

enum habit { HABIT_UNKNOWN, HABIT_LOOKS, HABIT_BLIND };

/* What is known of one signal's handler. Races only cost a second scan or a misplaced sample. */
struct source {
    _Atomic uint64_t handler;
    _Atomic uint64_t last_tick;
    _Atomic enum habit habit;
};

static struct source sources[NSIG];
static _Atomic uint64_t awaiting_scan; /* a bit for each source, as in a signal mask */
static struct handler_scan landmarks;

void own_profiler_init(void) {
    landmarks = (struct handler_scan){
        .plain_images = {symbol_find_libc("write"), symbol_find_shared("__tls_get_addr"),
                         (uint64_t)own_profiler_init},
        .unwinders = {symbol_find_libc("backtrace"), symbol_find_shared("_Unwind_Backtrace"),
                      symbol_find_shared("unw_backtrace"),
                      symbol_find_shared("_Ux86_64_getcontext")}};
}

/* A performance counter's signal has a code from the kernel, like SIGIO's. */
static bool may_be_sample(int number, int code) {
    return number == SIGPROF || number == SIGVTALRM || number == SIGALRM || code == SI_TIMER ||
           (code > 0 && number != SIGCHLD);
}

static void pause_until(uint64_t tick) {
    const uint64_t before = load_relaxed(&process.sampled_until);
    if (before < tick && atomic_exchange(&process.sampled_until, tick) == 0)
        gate_invalidate_all(); /* cached calls would not notice */
}

void own_profiler_note_signal(int number, int code, signal_handler *handler, bool has_context) {
    if (!may_be_sample(number, code) || !load_acquire(&process.eliding))
        return;
    struct source *source = &sources[number];
    const uint64_t now = cpu_ticks();
    const uint64_t name = (uint64_t)handler | (has_context ? HAS_CONTEXT : 0);
    const bool is_frequent = now - atomic_exchange(&source->last_tick, now) < LONGEST_PERIOD;
    if (atomic_exchange(&source->handler, name) != name)
        store_relaxed(&source->habit, HABIT_UNKNOWN);

    const enum habit habit = load_relaxed(&source->habit);
    if (number == SIGPROF || (is_frequent && habit == HABIT_LOOKS)) {
        pause_until(now + PAUSE_AFTER_SAMPLE);
    } else if (is_frequent && habit == HABIT_UNKNOWN) {
        /* The scan needs more stack than a handler may have. This has a lock call make it. */
        atomic_fetch_or(&awaiting_scan, UINT64_C(1) << (number - 1));
        pause_until(1);
    }
}

static void scan_handler(struct source *source, bool has_room) {
    const uint64_t name = load_relaxed(&source->handler);
    struct handler_scan scan = landmarks;
    scan.handler = name & ~HAS_CONTEXT;
    scan.has_context = (name & HAS_CONTEXT) != 0;
    const bool looks = has_room ? handler_looks_at_caller(&scan) : scan.has_context;
    store_relaxed(&source->habit, looks ? HABIT_LOOKS : HABIT_BLIND);
    if (looks)
        pause_until(cpu_ticks() + PAUSE_AFTER_SAMPLE);
}

COLD bool own_profiler_confirm(const struct thread *thread) {
    if (!load_acquire(&process.eliding))
        return false;
    const struct range stack = thread->section.stack;
    const uint64_t here = (uint64_t)__builtin_frame_address(0);
    uint64_t left = load_relaxed(&awaiting_scan) != 0 ? atomic_exchange(&awaiting_scan, 0) : 0;
    for (; left != 0; left &= left - 1)
        scan_handler(&sources[__builtin_ctzll(left) + 1],
                     range_holds(stack, here - SCAN_STACK, SCAN_STACK));

    uint64_t until = load_relaxed(&process.sampled_until);
    return cpu_ticks() < until ||
           !atomic_compare_exchange_strong(&process.sampled_until, &until, 0);
}
