#include "shim/signals/actions.h"

#include "shim/locks/real_functions.h"
#include "shim/section/signal_mask.h"
#include "shim/signals/send.h"
#include "shim/state/process.h"
#include "shim/state/suspend.h"

#include <errno.h>

/* The C library sets SA_RESTORER in every action, and keeps the name to itself. */
#define FLAG_RESTORER UINT32_C(0x04000000)

/* A stub's entry is the address of its handler. The top byte says which flags the kernel's action
 * has the other way round from the program's. */
enum { ENTRY_FLAGS_SHIFT = 56 };
static const uint32_t changeable_flags[] = {SA_SIGINFO, SA_RESTART, SA_RESETHAND, FLAG_RESTORER};

/* The kernel's layout. */
struct raw_action {
    uint64_t handler;
    uint64_t flags;
    uint64_t restorer;
    uint64_t mask;
};

/* An entry never changes once set, so threads and vfork children need no lock to share
 * the table. */
static _Atomic uint64_t entries[SIGNAL_STUBS];
static _Atomic bool wrapping;
static _Atomic bool has_ignored_fault;
static void (*give_up)(enum shm_status status);

static uint64_t entry_make(uint64_t handler, uint32_t changed) {
    for (uint32_t i = 0; i < LENGTH(changeable_flags); i++)
        handler |= (uint64_t)((changed & changeable_flags[i]) != 0) << (ENTRY_FLAGS_SHIFT + i);
    return handler;
}

static uint32_t entry_changed_flags(uint64_t entry) {
    uint32_t changed = 0;
    for (uint32_t i = 0; i < LENGTH(changeable_flags); i++)
        changed |= (entry >> (ENTRY_FLAGS_SHIFT + i) & 1) != 0 ? changeable_flags[i] : 0;
    return changed;
}

static signal_handler *entry_handler(uint64_t entry) {
    return (signal_handler *)(entry & ((UINT64_C(1) << ENTRY_FLAGS_SHIFT) - 1));
}

/* 0 if the handler is not a stub. */
static uint64_t entry_behind(uint64_t handler) {
    const uint64_t offset = handler - (uint64_t)signal_stubs;
    return offset < sizeof signal_stubs ? load_acquire(&entries[offset / SIGNAL_STUB_BYTES]) : 0;
}

static bool is_function(uint64_t handler) {
    return handler > (uint64_t)SIG_HOLD && handler >> ENTRY_FLAGS_SHIFT == 0;
}

static bool raw_action(int number, const struct raw_action *action, struct raw_action *old) {
    return sys_call(SYS_rt_sigaction, (uint64_t)number, (uint64_t)action, (uint64_t)old,
                    sizeof action->mask, 0, 0) == 0;
}

static int real_action(int number, const struct sigaction *action, struct sigaction *old) {
    return (int)real(REAL_SIGACTION)((uint64_t)number, (uint64_t)action, (uint64_t)old, 0);
}

/* The signal stays blocked until the interrupted state is back,
 * so that is what a core dump shows. */
void action_die(int number, siginfo_t *info, void *context) {
    signals_change_mask(SIG_BLOCK, SIGNAL_BIT(number));
    *context_mask(context) &= ~SIGNAL_BIT(number);
    raw_action(number, &(struct raw_action){0}, NULL);
    signal_send_to_self(info);
}

/* The kernel does not let a real fault be ignored. */
static void action_ignore(int number, siginfo_t *info, void *context) {
    if (signal_is_real_fault(info))
        action_die(number, info, context);
}

/* A thread whose faults have been opened needs the shim's handlers even after elision has ended. */
static bool wraps(int number) {
    return load_acquire(&wrapping) ||
           (signal_is_fault(number) && load_relaxed(&faults_ever_opened));
}

/* The stub for an entry. If none is left, elision ends and this returns 0. */
static uint64_t stub_for(uint64_t entry) {
    for (uint32_t i = 0; i < SIGNAL_STUBS; i++) {
        uint64_t found = 0;
        if (atomic_compare_exchange_strong(&entries[i], &found, entry) || found == entry)
            return (uint64_t)signal_stubs[i];
    }
    give_up(STATUS_INTERPOSED);
    return 0;
}

/* Turns the program's handler and flags into the kernel's. `added` are flags that the caller will
 * add. A fault's action is never one-shot in the kernel, since a doomed section would use it up. */
static void wrap(int number, struct raw_action *action, uint32_t added) {
    uint64_t handler = action->handler;
    uint32_t flags = (uint32_t)action->flags | added | SA_SIGINFO;
    if (!wraps(number))
        return;
    if (entry_behind(handler) != 0) {
        action->flags = flags;
        return;
    }
    if (signal_is_fault(number)) {
        flags &= ~(uint32_t)SA_RESETHAND;
        if (handler == (uint64_t)SIG_DFL)
            handler = (uint64_t)action_die;
        if (handler == (uint64_t)SIG_IGN && !load_relaxed(&faults_ignored)) {
            store_relaxed(&has_ignored_fault, true);
            handler = (uint64_t)action_ignore;
        }
        flags |= handler != action->handler ? SA_RESTART : 0;
    }
    const uint32_t changed = flags ^ (uint32_t)action->flags;
    const uint64_t stub = is_function(handler) ? stub_for(entry_make(handler, changed)) : 0;
    if (stub != 0) {
        action->handler = stub;
        action->flags = flags;
    }
}

static void unwrap(struct raw_action *action) {
    const uint64_t entry = entry_behind(action->handler);
    signal_handler *handler = entry_handler(entry);
    if (entry == 0)
        return;
    const uint32_t changed = entry_changed_flags(entry);
    action->flags = (action->flags & ~(uint64_t)changed) | (changed & SA_RESETHAND);
    if (handler == action_die)
        action->handler = (uint64_t)SIG_DFL;
    else
        action->handler = handler == action_ignore ? (uint64_t)SIG_IGN : (uint64_t)handler;
}

static struct raw_action raw_form(const struct sigaction *action) {
    return (struct raw_action){.handler = (uint64_t)action->sa_sigaction,
                               .flags = (uint32_t)action->sa_flags};
}

static void copy_back(struct sigaction *action, struct raw_action raw) {
    action->sa_sigaction = (signal_handler *)raw.handler;
    action->sa_flags = (int)(uint32_t)raw.flags;
}

/* Ignoring a signal discards it if it is pending. The kernel does not know that it is ignored. */
static void discard_if_ignored(int number, uint64_t handler) {
    if (entry_handler(entry_behind(handler)) != action_ignore)
        return;
    const uint64_t set = SIGNAL_BIT(number);
    const struct timespec no_wait = {0};
    while (sys_call(SYS_rt_sigtimedwait, (uint64_t)&set, 0, (uint64_t)&no_wait, sizeof set, 0, 0) >
           0)
        continue;
}

int signals_action(int number, const struct sigaction *action, struct sigaction *old) {
    struct sigaction copy;
    if (action != NULL) {
        struct raw_action raw = raw_form(action);
        copy = *action;
        wrap(number, &raw, 0);
        copy_back(&copy, raw);
    }
    const int result = real_action(number, action != NULL ? &copy : NULL, old);
    if (result == 0 && action != NULL)
        discard_if_ignored(number, (uint64_t)copy.sa_sigaction);
    if (result == 0 && old != NULL) {
        struct raw_action raw = raw_form(old);
        unwrap(&raw);
        copy_back(old, raw);
    }
    return result;
}

/* The return code that the C library gives to handlers, once a fault has been wrapped. */
static uint64_t library_restorer(void) {
    struct raw_action action = {0};
    raw_action(SIGSEGV, NULL, &action);
    return action.restorer;
}

int64_t signals_raw_action(uint64_t call, int number, uint64_t action, uint64_t old,
                           uint64_t size) {
    struct raw_action copy = {0};
    if (action != 0 && wraps(number)) {
        copy = *(const struct raw_action *)action;
        const bool lacks_restorer = (copy.flags & FLAG_RESTORER) == 0;
        wrap(number, &copy, FLAG_RESTORER);
        if (lacks_restorer && entry_behind(copy.handler) != 0)
            copy.restorer = library_restorer();
        action = (uint64_t)&copy;
    }
    const int64_t result = sys_call((int64_t)call, (uint64_t)number, action, old, size, 0, 0);
    if (result != 0) {
        errno = (int)-result;
        return -1;
    }
    discard_if_ignored(number, copy.handler);
    if (old != 0)
        unwrap((struct raw_action *)old);
    return 0;
}

static void wrap_installed(int number) {
    struct sigaction action;
    if (real_action(number, NULL, &action) != 0)
        return;
    struct raw_action raw = raw_form(&action);
    wrap(number, &raw, FLAG_RESTORER);
    if (entry_behind(raw.handler) == 0)
        return;
    copy_back(&action, raw);
    real_action(number, &action, NULL);
}

/* The C library's versions would leave the fault without the shim's handler for a moment. */
static uint64_t set_for_fault(int number, uint64_t handler, uint32_t which) {
    struct sigaction action = {.sa_sigaction = (signal_handler *)handler};
    struct sigaction old;
    if (which == REAL_SIGNAL) {
        action.sa_flags = SA_RESTART;
        *(uint64_t *)&action.sa_mask = SIGNAL_BIT(number);
    } else if (which == REAL_SYSV_SIGNAL) {
        action.sa_flags = (int)(SA_RESETHAND | SA_NODEFER);
    }
    if (signals_action(number, &action, &old) != 0)
        return (uint64_t)SIG_ERR;
    if (which == REAL_SIGSET &&
        (signals_change_mask(SIG_UNBLOCK, SIGNAL_BIT(number)) & SIGNAL_BIT(number)) != 0)
        return (uint64_t)SIG_HOLD;
    return (uint64_t)old.sa_sigaction;
}

uint64_t signals_set(int number, uint64_t handler, uint64_t second, uint64_t third,
                     uint32_t which) {
    (void)second;
    (void)third;
    if (which == REAL_SIGSET)
        signals_yield_mask();
    if (signal_is_fault(number) && wraps(number) && handler != (uint64_t)SIG_HOLD &&
        handler != (uint64_t)SIG_ERR)
        return set_for_fault(number, handler, which);
    struct raw_action action = {.handler = handler};
    wrap(number, &action, 0);
    struct raw_action old = {.handler =
                                 (uint64_t)real(which)((uint64_t)number, action.handler, 0, 0)};
    if (action.handler != handler && old.handler != (uint64_t)SIG_ERR)
        wrap_installed(number); /* to add SA_SIGINFO */
    unwrap(&old);
    return old.handler;
}

int signals_ignore(int number) {
    return signals_action(number, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
}

int64_t signals_install_unseen(uint64_t first, uint64_t second, uint64_t third, uint64_t fourth,
                               uint32_t which) {
    const bool elides = load_acquire(&process.eliding);
    if (elides)
        process_suspend();
    const int64_t result = real(which)(first, second, third, fourth);
    const int number = which == REAL_SIGVEC ? (int)first : SIGPROF;
    if (result == 0 || which != REAL_SIGVEC)
        wrap_installed(number);
    if (elides)
        process_resume_flushed();
    return result;
}

bool signals_wrap_all(void (*stop)(enum shm_status status)) {
    give_up = stop;
    store_release(&wrapping, true);
    for (int number = 1; number < NSIG; number++)
        wrap_installed(number);
    return load_relaxed(&entries[SIGNAL_STUBS - 1]) == 0;
}

/* Gives the kernel the program's own action for each fault whose stub stands for this handler. */
static void unwrap_faults(signal_handler *handler) {
    for (int number = 1; number <= SIGSYS; number++) {
        struct raw_action action = {0};
        if (signal_is_fault(number) && raw_action(number, NULL, &action) &&
            entry_handler(entry_behind(action.handler)) == handler) {
            unwrap(&action);
            raw_action(number, &action, NULL);
        }
    }
}

void signals_stop_wrapping(void) {
    if (!atomic_exchange(&wrapping, false) || load_relaxed(&faults_ever_opened))
        return;
    unwrap_faults(action_die);
    unwrap_faults(action_ignore);
}

static bool ignores_a_fault(void) {
    for (int number = 1; number <= SIGSYS; number++) {
        struct raw_action action = {0};
        if (signal_is_fault(number) && raw_action(number, NULL, &action) &&
            entry_handler(entry_behind(action.handler)) == action_ignore)
            return true;
    }
    return false;
}

void signals_before_exec(void) {
    if (!load_relaxed(&has_ignored_fault) || !ignores_a_fault())
        return;
    /* No section may still be counting on the handler. */
    atomic_store(&faults_ignored, true);
    if (load_acquire(&process.eliding)) {
        process_suspend();
        process_resume_flushed();
    }
    unwrap_faults(action_ignore);
}

struct action action_behind(uint32_t stub) {
    const uint64_t entry = load_acquire(&entries[stub]);
    return (struct action){entry_handler(entry), (entry_changed_flags(entry) & SA_SIGINFO) == 0};
}

signal_handler *action_take(uint32_t stub, int number) {
    const uint64_t entry = load_acquire(&entries[stub]);
    struct raw_action action = {0};
    if ((entry_changed_flags(entry) & SA_RESETHAND) == 0 || entry_handler(entry) == action_ignore ||
        !raw_action(number, NULL, &action))
        return entry_handler(entry);
    unwrap(&action);
    action.handler = (uint64_t)SIG_DFL;
    wrap(number, &action, 0);
    raw_action(number, &action, &action);
    /* Of two threads that fault at once, only one gets the handler. */
    return action.handler == (uint64_t)signal_stubs[stub] ? entry_handler(entry) : action_die;
}

bool action_describe(uint32_t stub, struct postponed_signal *signal) {
    const int number = signal->info.si_signo;
    struct raw_action action = {0};
    raw_action(number, NULL, &action);
    signal->blocks = action.mask | ((action.flags & SA_NODEFER) != 0 ? 0 : SIGNAL_BIT(number));
    signal->wants_signal_stack = (action.flags & SA_ONSTACK) != 0;
    return action.handler == (uint64_t)signal_stubs[stub] ||
           (action.handler == (uint64_t)SIG_DFL && (action.flags & SA_RESETHAND) != 0);
}
