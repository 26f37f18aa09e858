#include "pic/emit/commit_code.h"
#include "base/arena.h"

enum { CODE_BYTES = 1 << 15, LONGEST_STEP = 32 };

/* The forms of `operation [rax], rdx` on a byte. Each wider form is the next opcode. */
enum operation { OPERATION_ADD = 0x00, OPERATION_COMPARE = 0x38, OPERATION_STORE = 0x88 };

struct writer {
    uint64_t at;
    uint64_t end;
};

static void put(struct writer *writer, uint64_t value, uint64_t size) {
    bytes_put(writer->at, 8, value);
    writer->at += size;
}

/* Writes one comparison, add or store. Returns false if the size is not 1, 2, 4 or 8, or there is
 * no room. */
static bool put_step(struct writer *writer, enum operation operation, uint64_t address,
                     uint64_t size, uint64_t value) {
    if ((size & (size - 1)) != 0 || writer->end - writer->at < 2 * (uint64_t)LONGEST_STEP)
        return false;
    /* mov rax, address; mov rdx, value */
    put(writer, 0xb848, 2);
    put(writer, address, 8);
    put(writer, 0xba48, 2);
    put(writer, value, 8);
    if (size == 2 || size == 8)
        put(writer, size == 2 ? 0x66 : 0x48, 1);
    put(writer, 0x1000 | (operation + (size != 1)), 2);
    return true;
}

static bool put_checks(struct writer *writer, const struct section *section, uint64_t failure) {
    LOG_EACH(entry, section->logs->reads, cursor.log) {
        for (uint64_t done = 0; done < entry_size(entry); done += 8) {
            if (!put_step(writer, OPERATION_COMPARE, entry_address(entry) + done,
                          min_u64(entry_size(entry) - done, 8), entry[1 + done / 8]))
                return false;
            /* jne failure */
            put(writer, 0x850f | (failure - (writer->at + 6)) << 16, 6);
        }
    }
    /* mov al, 1; ret */
    put(writer, 0xc301b0, 3);
    return true;
}

static bool put_stores(struct writer *writer, const struct section *section) {
    BUFFER_EACH(write, &section->logs->buffer) {
        const enum write_kind kind = write_kind(write);
        if (kind > WRITE_ADD || write_bytes(write) != low_bits(write_size(write)) ||
            !put_step(writer, kind == WRITE_ADD ? OPERATION_ADD : OPERATION_STORE,
                      write_address(write), write_size(write), *write_value(write)))
            return false;
    }
    /* ret */
    put(writer, 0xc3, 1);
    return true;
}

/* Code that was written through another mapping needs a serialising instruction before it runs.
 * iretq is the only one that every CPU has and that causes no exit from a virtual machine. */
static void serialise(void) {
    __asm__ volatile("mov %%rsp, %%rdx; sub $128, %%rsp; mov %%ss, %%eax; push %%rax; push %%rdx;"
                     "pushfq; mov %%cs, %%eax; push %%rax; lea 1f(%%rip), %%rax; push %%rax;"
                     "iretq; 1:" ::
                         : "rax", "rdx", "cc", "memory");
}

bool commit_code_write(struct commit_code *code, const struct section *section) {
    if (code->memory.runnable == NULL && !sys_map_code(&code->memory, CODE_BYTES))
        return false;
    const uint64_t start = (uint64_t)code->memory.writable;
    const uint64_t distance = (uint64_t)code->memory.runnable - start;
    struct writer writer = {start, start + CODE_BYTES};
    /* xor eax, eax; ret */
    put(&writer, 0xc3c031, 3);
    code->is_valid = (bool (*)(void))(writer.at + distance);
    if (!put_checks(&writer, section, start))
        return false;
    code->apply = (void (*)(void))(writer.at + distance);
    if (!put_stores(&writer, section))
        return false;
    serialise();
    return true;
}
