/* rtm-emulator gives unmodified binaries of the product a CPU with RTM, through ptrace. It puts
 * breakpoints on the cpuid and the xbegin of htm/rtm.S. For a transaction it stops the process's
 * other threads, and steps through the instructions with an undo log.
 *
 * That is one of the behaviours that RTM allows: the transaction takes effect at an instant that
 * falls anywhere in the others' work. Transactions never overlap, so conflicts are injected. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/user.h>

_Noreturn void die(const char *what);

bool peek(pid_t task, uint64_t address, void *data, size_t size);

/* Writes over code. */
void patch(pid_t task, uint64_t address, uint8_t byte);

enum { BREAKPOINT = 0xcc, XBEGIN_OPCODE = 0xc7, XBEGIN_MODRM = 0xf8, XBEGIN_LENGTH = 6 };
enum { CPUID_OPCODE = 0x0f, CPUID_SECOND = 0xa2, CPUID_LENGTH = 2 };

/* For a process that has just loaded its libraries. */
void plant_breakpoints(pid_t task);

struct ending {
    uint32_t status; /* HTM_STARTED if it committed */
    int signal;      /* that came meanwhile, and must be delivered */
    int last_wait;   /* if not 0, the task was killed, and this is its wait status */
};

/* Runs from just after xbegin, and leaves the task at the commit or back at the start. It conflicts
 * at its commit or after `conflict_at` instructions, unless that is negative. */
struct ending transact(pid_t task, const struct user_regs_struct *start, long conflict_at);
