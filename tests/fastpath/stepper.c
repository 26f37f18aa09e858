#include "tests/fastpath/stepper.h"

#include "shim/locks/real_functions.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>

static struct current {
    struct stops stops;
    uint64_t function;
    greg_t entry_stack; /* 0 until the function is entered */
    bool is_in_c;
} current;

static uint64_t *guarded_page;

static void protect(int access) {
    sys_call3(SYS_mprotect, (uint64_t)guarded_page, PAGE, (uint64_t)access);
}

/* The fast paths use no stack, so a lower stack pointer means that C code has taken over. */
static bool step(const greg_t *registers) {
    if (current.entry_stack == 0 && (uint64_t)registers[REG_RIP] != current.function)
        return true;
    if (current.entry_stack == 0)
        current.entry_stack = registers[REG_RSP];
    current.is_in_c |= registers[REG_RSP] < current.entry_stack;
    return registers[REG_RSP] <= current.entry_stack &&
           current.stops.before_instruction(registers, current.is_in_c);
}

static void on_trap(int number, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    if (!step(registers))
        registers[REG_EFL] &= ~TRAP_FLAG;
}

static void on_fault(int number, siginfo_t *info, void *context) {
    if (info->si_addr != guarded_page)
        abort();
    protect(PROT_READ | PROT_WRITE);
    *guarded_page = current.stops.after_return(((ucontext_t *)context)->uc_mcontext.gregs);
}

/* Past the shim, which must not hear of these signals. */
static void install(int number, void (*handler)(int, siginfo_t *, void *)) {
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO};
    sigfillset(&action.sa_mask);
    if ((int)real(REAL_SIGACTION)((uint64_t)number, (uint64_t)&action, 0, 0) != 0)
        abort();
}

void stepper_init(void) {
    guarded_page = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    install(SIGTRAP, on_trap);
    install(SIGSEGV, on_fault);
}

int stepper_call(int (*site)(const struct request *), struct request *request, struct stops stops) {
    static uint64_t no_function;
    current = (struct current){.stops = stops, .function = request->function};
    request->flags = stops.before_instruction != NULL ? TRAP_FLAG : 0;
    request->unlock = stops.after_return != NULL ? guarded_page : &no_function;
    if (stops.after_return != NULL)
        protect(PROT_NONE);
    return site(request);
}
