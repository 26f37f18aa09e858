#include "ctl/record/writer.h"

#include "proto/frame.h"
#include "util/cpu.h"
#include "util/text.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

enum { BATCH_BYTES = 256 << 10, LONGEST_PREFIX = 11 };

void writer_flush(struct writer *writer) {
    for (size_t done = 0; done < writer->used && !writer->failed;) {
        const ssize_t count = write(writer->file, writer->bytes + done, writer->used - done);
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0 || errno != EINTR) {
            complain("cannot write the profile to '%s': %m; it ends here", writer->name);
            writer->failed = true;
        }
    }
    writer->used = 0;
}

void writer_add(struct writer *writer, const Sle__Profile__Record *record) {
    size_t size = sle__profile__record__get_packed_size(record);
    if (writer->used + LONGEST_PREFIX + size > writer->capacity) {
        writer->capacity = BATCH_BYTES + LONGEST_PREFIX + size;
        writer->bytes = allocated(realloc(writer->bytes, writer->capacity));
    }
    uint8_t *next = writer->bytes + writer->used;
    *next++ = PROFILE_RECORD_TAG;
    for (; size >= 0x80; size >>= 7)
        *next++ = (uint8_t)(size | 0x80);
    *next++ = (uint8_t)size;
    writer->used = (size_t)(next - writer->bytes) + sle__profile__record__pack(record, next);
    if (writer->used >= BATCH_BYTES)
        writer_flush(writer);
}

void writer_init(struct writer *writer, int file, const char *name, double transfer_ns) {
    *writer = (struct writer){.file = file, .name = name};
    struct utsname system = {0};
    uname(&system);
    AUTO_FREE char *cpu = cpu_name();
    Sle__Profile__Header header = SLE__PROFILE__HEADER__INIT;
    header.magic = bytes_of(PROFILE_MAGIC);
    header.version = PROFILE_VERSION;
    header.release = bytes_of(SLE_VERSION);
    header.host = bytes_of(system.nodename);
    header.cpu = bytes_of(cpu);
    header.cpus = (uint32_t)cpu_count();
    header.transfer_ns = transfer_ns;
    writer_add(writer, RECORD(0, HEADER, header, &header));
    writer_flush(writer);
}

bool writer_deinit(struct writer *writer, int signal) {
    Sle__Profile__End end = SLE__PROFILE__END__INIT;
    end.signal = signal;
    end.missed_processes = writer->missed;
    writer_add(writer, RECORD(0, END, end, &end));
    writer_flush(writer);
    free(writer->bytes);
    return !writer->failed;
}
