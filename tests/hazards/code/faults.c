/* A fault inside a section reaches the program's handler once, with the program's own addresses and
 * on its own signal stack. The handler mends the cause and resumes. With no handler, the process
 * dies of the signal, and what the section stored before the fault has been stored.
 *
 * cases: read write divide signal_stack fatal
 * expect read: elided fault
 * expect shared write: store
 * expect stm write: elided fault
 * expect divide: elided fault
 * expect signal_stack: elided fault
 * expect fatal: elided
 * expect stm fatal: fault
 */
#include "hazard.h"

#include <signal.h>
#include <sys/resource.h>

enum { PERIOD = 256, SIGNAL_STACK = 16 * PAGE };

static __thread long *page;
static __thread volatile long faults;
static __thread char *signal_stack;
static __thread greg_t faulting_instruction;

#define NOTE_ADDRESS "lea 1f(%%rip), %%r11; mov %%r11, %[noted]; 1: "

static long read_page(long divisor) {
    long value = 0;
    __asm__ volatile(NOTE_ADDRESS "mov (%[page]), %[value]"
                     : [value] "=r"(value), [noted] "=m"(faulting_instruction)
                     : [page] "r"(page), "c"(divisor)
                     : "r11", "memory");
    return value;
}

static long write_page(long divisor) {
    __asm__ volatile(NOTE_ADDRESS "movq $7, (%[page])"
                     : [noted] "=m"(faulting_instruction)
                     : [page] "r"(page), "c"(divisor)
                     : "r11", "memory");
    return *page;
}

static long divide(long divisor) {
    long quotient = 7, high = 0;
    __asm__ volatile(NOTE_ADDRESS "div %%rcx"
                     : "+a"(quotient), "+d"(high), "+c"(divisor), [noted] "=m"(faulting_instruction)
                     :
                     : "r11", "cc");
    return quotient;
}

static void mend(int number, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    CHECK(registers[REG_RIP] == faulting_instruction);
    CHECK(registers[REG_RCX] == 0);
    char *frame = __builtin_frame_address(0);
    CHECK(!signal_stack || (frame > signal_stack && frame < signal_stack + SIGNAL_STACK));
    if (number == SIGFPE) {
        CHECK((greg_t)info->si_addr == faulting_instruction);
        registers[REG_RCX] = 1;
    } else {
        CHECK(info->si_addr == page);
        OK(mprotect(page, PAGE, PROT_READ | PROT_WRITE));
    }
    faults++;
}

static const struct {
    const char *name;
    long (*access)(long divisor);
} cases[] = {
    {"read", read_page},         {"write", write_page}, {"divide", divide},
    {"signal_stack", read_page}, {"fatal", read_page},
};

static void run_rounds(void) {
    long (*access)(long) = PICK(cases)->access;
    page = map_pages(PAGE, MAP_PRIVATE);
    *page = 7;
    for (long round = 0; round < rounds; round++) {
        if (every(PERIOD, round) && access != divide)
            OK(mprotect(page, PAGE, PROT_NONE));
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        long value = access(!every(PERIOD, round));
        OK(pthread_mutex_unlock(&hot.mutex));
        CHECK(value == 7);
        CHECK(faults == (round + 1) / PERIOD);
    }
}

static void survive(int id) {
    (void)id;
    if (is_case("signal_stack")) {
        signal_stack = map_pages(SIGNAL_STACK, MAP_PRIVATE);
        OK(sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = SIGNAL_STACK}, NULL));
    }
    run_rounds();
    stack_t now;
    OK(sigaltstack(NULL, &now));
    CHECK(signal_stack ? now.ss_sp == signal_stack : now.ss_flags == SS_DISABLE);
}

static long *last_words; /* shared with the parent */

static void die(int id) {
    page = map_pages(PAGE, MAP_PRIVATE);
    account_use(&hot, rounds);
    team_sync(); /* so that no conflict sends the fatal section to the real lock */
    if (id != 0)
        return;
    for (long round = 0; round <= rounds; round++) {
        if (round == rounds)
            OK(mprotect(page, PAGE, PROT_NONE));
        OK(pthread_mutex_lock(&hot.mutex));
        STORE(*last_words, round);
        read_page(1);
        OK(pthread_mutex_unlock(&hot.mutex));
    }
}

static void expect_death(void) {
    last_words = map_pages(PAGE, MAP_SHARED);
    pid_t child = fork();
    if (child == 0) {
        OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0}));
        team_run(2, die);
        _exit(0);
    }
    int status = wait_for(child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV);
    CHECK(*last_words == rounds);
}

int main(void) {
    if (is_case("fatal")) {
        expect_death();
        return 0;
    }
    struct sigaction action = {.sa_sigaction = mend, .sa_flags = SA_SIGINFO | SA_ONSTACK}, found;
    OK(sigaction(SIGSEGV, &action, NULL));
    OK(sigaction(SIGFPE, &action, NULL));
    team_run(2, survive);
    OK(sigaction(SIGSEGV, NULL, &found));
    CHECK(found.sa_sigaction == mend);
    OK(sigaction(SIGBUS, NULL, &found));
    CHECK(found.sa_handler == SIG_DFL);
}
