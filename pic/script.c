#include "pic/script.h"

enum { SCRIPT_BYTES = 1 << 15, LONGEST_STEP = 32 };

/* The forms of `operation [rax], rdx` on a byte. Each wider form is the next opcode. */
enum operation { OPERATION_ADD = 0x00, OPERATION_COMPARE = 0x38, OPERATION_STORE = 0x88 };

struct pen {
    uint64_t at;
    uint64_t end;
};

static void put(struct pen *pen, uint64_t value, uint64_t size) {
    bytes_put(pen->at, 8, value);
    pen->at += size;
}

/* Returns false if the size is no operand's, or there is no room. */
static bool put_step(struct pen *pen, enum operation operation, uint64_t address, uint64_t size,
                     uint64_t value) {
    if ((size & (size - 1)) != 0 || pen->end - pen->at < 2 * (uint64_t)LONGEST_STEP)
        return false;
    /* mov rax, address; mov rdx, value */
    put(pen, 0xb848, 2);
    put(pen, address, 8);
    put(pen, 0xba48, 2);
    put(pen, value, 8);
    if (size == 2 || size == 8)
        put(pen, size == 2 ? 0x66 : 0x48, 1);
    put(pen, 0x1000 | (operation + (size != 1)), 2);
    return true;
}

static bool put_checks(struct pen *pen, const struct section *section, uint64_t failure) {
    LOG_EACH(entry, section->logs->reads, cursor.log) {
        for (uint64_t done = 0; done < entry_size(entry); done += 8) {
            if (!put_step(pen, OPERATION_COMPARE, entry_address(entry) + done,
                          min_u64(entry_size(entry) - done, 8), entry[1 + done / 8]))
                return false;
            /* jne failure */
            put(pen, 0x850f | (failure - (pen->at + 6)) << 16, 6);
        }
    }
    /* mov al, 1; ret */
    put(pen, 0xc301b0, 3);
    return true;
}

static bool put_stores(struct pen *pen, const struct section *section) {
    BUFFER_EACH(write, &section->logs->buffer) {
        const enum write_kind kind = write_kind(write);
        if (kind > WRITE_ADD || write_bytes(write) != low_bits(write_size(write)) ||
            !put_step(pen, kind == WRITE_ADD ? OPERATION_ADD : OPERATION_STORE,
                      write_address(write), write_size(write), *write_value(write)))
            return false;
    }
    /* ret */
    put(pen, 0xc3, 1);
    return true;
}

/* Code that was written through another address needs a serialising instruction before it runs.
 * This is the only one that every CPU has and that does not leave a virtual machine. */
static void serialise(void) {
    __asm__ volatile("mov %%rsp, %%rdx; sub $128, %%rsp; mov %%ss, %%eax; push %%rax; push %%rdx;"
                     "pushfq; mov %%cs, %%eax; push %%rax; lea 1f(%%rip), %%rax; push %%rax;"
                     "iretq; 1:" ::
                         : "rax", "rdx", "cc", "memory");
}

bool script_write(struct script *script, const struct section *section) {
    if (script->memory.runnable == NULL && !sys_map_code(&script->memory, SCRIPT_BYTES))
        return false;
    const uint64_t start = (uint64_t)script->memory.writable;
    const uint64_t distance = (uint64_t)script->memory.runnable - start;
    struct pen pen = {start, start + SCRIPT_BYTES};
    /* xor eax, eax; ret */
    put(&pen, 0xc3c031, 3);
    script->is_valid = (bool (*)(void))(pen.at + distance);
    if (!put_checks(&pen, section, start))
        return false;
    script->apply = (void (*)(void))(pen.at + distance);
    if (!put_stores(&pen, section))
        return false;
    serialise();
    return true;
}
