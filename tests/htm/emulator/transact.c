/* One transaction, an instruction at a time. Its write set is that of a 32 KiB, 8-way cache. */
#include "emulator.h"

#include "htm/status.h"

#include <Zydis/Zydis.h>
#include <elf.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>

enum {
    LINE = 64,
    SETS = 64,
    WAYS = 8,
    TIMER_STEPS = 5000, /* instructions before an interrupt */
    WIDEST_STORE = 64,
    STORES = 2 * TIMER_STEPS,
    RUNNING = 1 << 8, /* no status has this bit */
};

static struct {
    uint64_t lines[SETS][WAYS];
    uint32_t ways_used[SETS];
} cache;

static struct undo {
    uint64_t address;
    size_t size;
    uint8_t bytes[WIDEST_STORE];
} undo_log[STORES];
static size_t undo_count;

static bool fits(uint64_t line) {
    const uint64_t set = line % SETS;
    for (uint32_t way = 0; way < cache.ways_used[set]; way++)
        if (cache.lines[set][way] == line)
            return true;
    if (cache.ways_used[set] == WAYS)
        return false;
    cache.lines[set][cache.ways_used[set]++] = line;
    return true;
}

static uint64_t value_of(const struct user_regs_struct *r, ZydisRegister name, uint64_t next) {
    const uint64_t values[] = {r->rax, r->rcx, r->rdx, r->rbx, r->rsp, r->rbp, r->rsi, r->rdi,
                               r->r8,  r->r9,  r->r10, r->r11, r->r12, r->r13, r->r14, r->r15};
    if (name == ZYDIS_REGISTER_NONE)
        return 0;
    return name == ZYDIS_REGISTER_RIP ? next : values[ZydisRegisterGetId(name)];
}

static uint32_t log_store(pid_t task, const struct user_regs_struct *regs,
                          const ZydisDecodedInstruction *instruction,
                          const ZydisDecodedOperand *operand) {
    const uint64_t next = regs->rip + instruction->length;
    struct undo *undo = &undo_log[undo_count];
    undo->size = operand->size / 8;
    if (operand->mem.type != ZYDIS_MEMOP_TYPE_MEM || instruction->address_width != 64 ||
        undo->size > WIDEST_STORE || undo_count + 1 == STORES)
        return 0;
    undo->address = value_of(regs, operand->mem.base, next) +
                    value_of(regs, operand->mem.index, next) * operand->mem.scale +
                    (uint64_t)operand->mem.disp.value +
                    (operand->mem.segment == ZYDIS_REGISTER_FS ? regs->fs_base : 0);
    if (operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN &&
        operand->mem.base == ZYDIS_REGISTER_RSP)
        undo->address -= undo->size; /* a push */
    if (!peek(task, undo->address, undo->bytes, undo->size))
        return 0;
    undo_count++;
    return fits(undo->address / LINE) && fits((undo->address + undo->size - 1) / LINE)
               ? RUNNING
               : HTM_CAPACITY;
}

/* Returns RUNNING if the next instruction may run, or how it ends the transaction. */
static uint32_t prepare(pid_t task, struct user_regs_struct *regs) {
    ZydisDecoder decoder;
    ZydisDecodedInstruction instruction;
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
    uint8_t code[ZYDIS_MAX_INSTRUCTION_LENGTH];
    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    if (!peek(task, regs->rip, code, sizeof code) ||
        !ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, code, sizeof code, &instruction, operands)))
        return 0;
    switch (instruction.mnemonic) {
    case ZYDIS_MNEMONIC_XEND:
        regs->rip += instruction.length;
        return HTM_STARTED;
    case ZYDIS_MNEMONIC_XABORT:
        return htm_explicit(code[2]);
    case ZYDIS_MNEMONIC_SYSCALL:
    case ZYDIS_MNEMONIC_INT:
    case ZYDIS_MNEMONIC_INT3:
    case ZYDIS_MNEMONIC_CPUID:
    case ZYDIS_MNEMONIC_PAUSE:
    case ZYDIS_MNEMONIC_PUSHFQ: /* which would show the trap flag */
        return 0;
    default:
        break;
    }
    uint32_t status = RUNNING;
    for (int i = 0; i < instruction.operand_count && status == RUNNING; i++)
        if (operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY &&
            (operands[i].actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0)
            status = log_store(task, regs, &instruction, &operands[i]);
    return status;
}

/* A fault is swallowed with the transaction, and any other signal comes after it. */
static bool step(pid_t task, struct ending *ending) {
    int status = 0;
    siginfo_t info = {0};
    do {
        ptrace(PTRACE_SINGLESTEP, task, 0, 0);
        if (waitpid(task, &status, __WALL) != task)
            die("cannot wait for a step");
    } while (status >> 8 == (SIGTRAP | PTRACE_EVENT_STOP << 8));
    if (!WIFSTOPPED(status) || status >> 16 != 0) {
        ending->last_wait = status;
        return false;
    }
    ptrace(PTRACE_GETSIGINFO, task, 0, &info);
    const int number = WSTOPSIG(status);
    const bool by_cpu =
        info.si_code > 0 && (number == SIGTRAP || number == SIGSEGV || number == SIGBUS ||
                             number == SIGFPE || number == SIGILL);
    ending->signal = by_cpu ? 0 : number;
    return by_cpu && number == SIGTRAP;
}

struct ending transact(pid_t task, const struct user_regs_struct *start, long conflict_at) {
    static uint8_t vectors[1 << 14];
    struct iovec saved = {vectors, sizeof vectors};
    struct user_regs_struct regs = *start;
    struct ending ending = {.status = RUNNING};
    ptrace(PTRACE_GETREGSET, task, NT_X86_XSTATE, &saved);
    ptrace(PTRACE_SETREGS, task, 0, &regs);
    cache = (__typeof__(cache)){0};
    undo_count = 0;

    for (long steps = 0; ending.status == RUNNING; steps++) {
        ending.status = steps < TIMER_STEPS ? prepare(task, &regs) : 0;
        if (conflict_at >= 0 && (steps == conflict_at || ending.status == HTM_STARTED))
            ending.status = HTM_CONFLICT | HTM_MAY_RETRY;
        if (ending.status == RUNNING && !step(task, &ending))
            ending.status = 0;
        else if (ending.status == RUNNING)
            ptrace(PTRACE_GETREGS, task, 0, &regs);
    }

    if (ending.status != HTM_STARTED) {
        while (undo_count-- > 0) {
            struct undo *undo = &undo_log[undo_count];
            process_vm_writev(task, &(struct iovec){undo->bytes, undo->size}, 1,
                              &(struct iovec){(void *)undo->address, undo->size}, 1, 0);
        }
        ptrace(PTRACE_SETREGSET, task, NT_X86_XSTATE, &saved);
        regs = *start;
        regs.rax = ending.status;
    }
    ptrace(PTRACE_SETREGS, task, 0, &regs);
    return ending;
}
