/* Follows the command's threads and children, and answers its breakpoints. */
#include "emulator.h"

#include "htm/status.h"

#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static const char usage[] =
    "Usage: rtm-emulator [OPTION...] COMMAND...\n"
    "  --cpu KIND      working (the default), absent, disabled, or failing even the probe\n"
    "  --abort STATUS  only a process's probe commits, and the rest abort with this status\n"
    "  --native        only the probe is emulated, and the rest use the CPU's own xbegin\n"
    "  --conflicts N   N% of the transactions meet a conflict\n"
    "  --share N       emulate for N% of the time at most, and report overflows meanwhile\n"
    "  --report FILE   write how many transactions committed and aborted, probes apart\n";

enum { TASKS = 4096, EXIT_SKIP = 77, EXIT_BROKEN = 125, RTM_BIT = 1 << 11, LATEST_CONFLICT = 300 };

static struct task {
    pid_t id; /* 0 for a free entry */
    pid_t process;
    bool loading;  /* it has called exec, and has no breakpoints yet */
    bool detained; /* it is exiting or in vfork, and cannot be stopped */
    bool probing;  /* it has run cpuid, and has committed nothing since */
    bool pending;  /* it has stopped with `status`, which has not been dealt with */
    int status;
} tasks[TASKS];
static int task_count;

static const char *cpu = "working";
static long forced_status = -1, conflicts, share = 100;
static bool native;
static long commits, aborts;
static double started, spent;

void die(const char *what) {
    fprintf(stderr, "rtm-emulator: %s: %m\n", what);
    exit(EXIT_BROKEN);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static pid_t process_of(pid_t id) {
    char line[256];
    pid_t process = id;
    snprintf(line, sizeof line, "/proc/%d/status", id);
    FILE *file = fopen(line, "re");
    while (file != NULL && fgets(line, sizeof line, file) != NULL)
        if (strncmp(line, "Tgid:", 5) == 0)
            process = (pid_t)strtol(line + 5, NULL, 10);
    if (file != NULL)
        fclose(file);
    return process;
}

static struct task *task_of(pid_t id) {
    struct task *unused = &tasks[task_count];
    for (struct task *task = tasks; task < &tasks[task_count]; task++) {
        if (task->id == id)
            return task;
        unused = task->id == 0 ? task : unused;
    }
    if (unused == &tasks[task_count] && ++task_count == TASKS)
        die("too many threads");
    *unused = (struct task){.id = id, .process = process_of(id)};
    return unused;
}

static void await_any(void) {
    int status = 0;
    const pid_t id = waitpid(-1, &status, __WALL);
    if (id < 0)
        die("cannot wait");
    struct task *task = task_of(id);
    task->pending = true;
    task->status = status;
}

static bool may_run_beside(const struct task *task, const struct task *other) {
    return other->id != 0 && other != task && other->process == task->process && !other->pending &&
           !other->detained;
}

static void stop_others(const struct task *task) {
    for (struct task *other = tasks; other < &tasks[task_count]; other++)
        if (may_run_beside(task, other) && ptrace(PTRACE_INTERRUPT, other->id, 0, 0) != 0)
            other->detained = true;
    for (const struct task *other = tasks; other < &tasks[task_count]; other++)
        while (may_run_beside(task, other))
            await_any();
}

/* The status of a transaction that is not even to start, or -1. */
static long refusal(const struct task *task) {
    if (task->probing)
        return strcmp(cpu, "working") == 0 ? -1 : 0;
    if (forced_status < 0 && spent * 100 > (now() - started) * (double)share)
        return HTM_CAPACITY;
    return forced_status;
}

/* Returns the signal to go on with. */
static int begin(struct task *task, struct user_regs_struct *regs, uint64_t at) {
    regs->rip = at + XBEGIN_LENGTH; /* which is also where the product's aborts go */
    const long refused = refusal(task);
    if (refused >= 0) {
        aborts += !task->probing;
        regs->rax = (uint64_t)refused;
        ptrace(PTRACE_SETREGS, task->id, 0, regs);
        return 0;
    }
    const double before = now();
    stop_others(task);
    if (task->pending) /* it has been killed */
        return 0;
    const bool conflicts_now = !task->probing && random() % 100 < conflicts;
    const struct ending ending =
        transact(task->id, regs, conflicts_now ? random() % LATEST_CONFLICT : -1);
    spent += now() - before;
    task->pending = ending.last_wait != 0;
    task->status = ending.last_wait;
    if (!task->probing)
        ++*(ending.status == HTM_STARTED ? &commits : &aborts);
    else if (ending.status == HTM_STARTED && native)
        patch(task->id, at, XBEGIN_OPCODE);
    task->probing &= ending.status != HTM_STARTED;
    return ending.signal;
}

static int trap(struct task *task) {
    struct user_regs_struct regs;
    uint8_t code[2] = {0};
    if (ptrace(PTRACE_GETREGS, task->id, 0, &regs) != 0 ||
        !peek(task->id, regs.rip - 1, code, sizeof code) || code[0] != BREAKPOINT)
        return SIGTRAP;
    if (code[1] == XBEGIN_MODRM)
        return begin(task, &regs, regs.rip - 1);
    if (code[1] != CPUID_SECOND)
        return SIGTRAP;
    regs.rip += CPUID_LENGTH - 1;
    regs.rbx = strcmp(cpu, "absent") == 0 ? 0 : RTM_BIT;
    regs.rdx = strcmp(cpu, "disabled") == 0 ? RTM_BIT : 0;
    task->probing = true;
    ptrace(PTRACE_SETREGS, task->id, 0, &regs);
    return 0;
}

/* The loader makes this call once every library is mapped, and before any of them has run. */
static void watch_loading(struct task *task) {
    struct user_regs_struct regs;
    if (ptrace(PTRACE_GETREGS, task->id, 0, &regs) == 0 && regs.orig_rax == SYS_set_tid_address) {
        plant_breakpoints(task->id);
        task->loading = false;
    }
}

static void resume(struct task *task) {
    const int event = task->status >> 16, number = WSTOPSIG(task->status);
    int deliver = 0;
    if (event == PTRACE_EVENT_STOP && number != SIGTRAP) {
        ptrace(PTRACE_LISTEN, task->id, 0, 0);
        return;
    }
    task->detained = event == PTRACE_EVENT_EXIT || event == PTRACE_EVENT_VFORK;
    task->loading |= event == PTRACE_EVENT_EXEC;
    if (number == (SIGTRAP | 0x80))
        watch_loading(task);
    else if (event == 0)
        deliver = number == SIGTRAP ? trap(task) : number;
    if (!task->pending)
        ptrace(task->loading ? PTRACE_SYSCALL : PTRACE_CONT, task->id, 0, deliver);
}

/* Returns the command's wait status. Going round in turn lets every thread have its transactions.
 */
static int follow(pid_t command) {
    for (;;) {
        bool any = false;
        for (struct task *task = tasks; task < &tasks[task_count]; task++) {
            if (task->id == 0 || !task->pending)
                continue;
            any = true;
            task->pending = false;
            if (WIFSTOPPED(task->status))
                resume(task);
            else if (task->id == command)
                return task->status;
            else
                task->id = 0;
        }
        if (!any)
            await_any();
    }
}

static pid_t launch(char **command) {
    const long options = PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK |
                         PTRACE_O_TRACEVFORKDONE | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT |
                         PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL;
    int go[2];
    const pid_t child = pipe(go) == 0 ? fork() : -1;
    if (child < 0)
        die("cannot fork");
    if (child == 0) {
        close(go[1]);
        if (read(go[0], &(char){0}, 1) == 1 && close(go[0]) == 0)
            execvp(command[0], command);
        die(command[0]);
    }
    if (ptrace(PTRACE_SEIZE, child, 0, options) != 0) {
        fprintf(stderr, "rtm-emulator: ptrace is not allowed: %m\n");
        kill(child, SIGKILL);
        exit(EXIT_SKIP);
    }
    if (write(go[1], "", 1) != 1)
        die("cannot start the command");
    return child;
}

int main(int argc, char **argv) {
    static const struct option options[] = {{"cpu", required_argument, NULL, 'c'},
                                            {"abort", required_argument, NULL, 'a'},
                                            {"native", no_argument, NULL, 'n'},
                                            {"conflicts", required_argument, NULL, 'x'},
                                            {"share", required_argument, NULL, 's'},
                                            {"report", required_argument, NULL, 'r'},
                                            {0}};
    const char *report = NULL;
    int code = 0;
    while ((code = getopt_long(argc, argv, "+", options, NULL)) != -1 && code != '?') {
        cpu = code == 'c' ? optarg : cpu;
        report = code == 'r' ? optarg : report;
        native |= code == 'n';
        if (code == 'a' || code == 'x' || code == 's')
            *(code == 'a'   ? &forced_status
              : code == 'x' ? &conflicts
                            : &share) = strtol(optarg, NULL, 0);
    }
    if (code == '?' || optind == argc) {
        fputs(usage, stderr);
        return EXIT_BROKEN;
    }
    started = now();
    const int status = follow(launch(argv + optind));
    FILE *out = report != NULL ? fopen(report, "we") : NULL;
    if (out != NULL) {
        fprintf(out, "{\"commits\": %ld, \"aborts\": %ld}\n", commits, aborts);
        fclose(out);
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
