/* Protobuf messages that follow one another are read as one, with their lists joined. So each
 * element is written as soon as it is made, as a Profile of its own. */
#include "analysis/render/pprof.h"

#include "analysis/pprof.pb-c.h"
#include "util/text.h"

#include <math.h>
#include <stdlib.h>
#include <zlib.h>

enum { GZIP_WINDOW = 15 + 16, MEMORY_LEVEL = 8, CHUNK = 16384, MAPPING = 1 };

struct writer {
    const struct findings *findings;
    FILE *out;
    z_stream stream;
    struct names strings;
};

static void compress_into_file(struct writer *writer, uint8_t *bytes, size_t size, int flush) {
    writer->stream.next_in = bytes;
    writer->stream.avail_in = (uInt)size;
    do {
        uint8_t chunk[CHUNK];
        writer->stream.next_out = chunk;
        writer->stream.avail_out = sizeof chunk;
        deflate(&writer->stream, flush);
        fwrite(chunk, 1, sizeof chunk - writer->stream.avail_out, writer->out);
    } while (writer->stream.avail_out == 0);
}

static void put_part(struct writer *writer, const Sle__Pprof__Profile *part) {
    AUTO_FREE uint8_t *bytes = allocated(malloc(sle__pprof__profile__get_packed_size(part) + 1));
    compress_into_file(writer, bytes, sle__pprof__profile__pack(part, bytes), Z_NO_FLUSH);
}

#define MESSAGE(Type, type, ...) \
    (&(Sle__Pprof__##Type){.base.descriptor = &sle__pprof__##type##__descriptor, __VA_ARGS__})
#define PUT(list, Type, type, ...)                            \
    put_part(writer, MESSAGE(Profile, profile, .n_##list = 1, \
                             .list = &(Sle__Pprof__##Type *){MESSAGE(Type, type, __VA_ARGS__)}))

static int64_t string(struct writer *writer, const char *text) {
    return names_number(&writer->strings, text != NULL ? text : "");
}

/* The mapping says that everything has its name, so that pprof looks for no files. */
static void put_places(struct writer *writer) {
    const struct findings *findings = writer->findings;
    const struct profile *profile = findings->profile;
    AUTO_FREE char *program =
        findings->lock_count != 0
            ? text_printable(profile->processes[findings->locks[0].process].program)
            : NULL;
    PUT(mappings, Mapping, mapping, .id = MAPPING, .file = string(writer, program),
        .has_functions = true, .has_files = true, .has_lines = true, .has_inlining = true);
    for (uint64_t id = 1; id <= findings->location_count; id++) {
        const struct location *location = &findings->locations[id - 1];
        PUT(functions, Function, function, .id = id, .name = string(writer, location->function),
            .file = string(writer, location->file));
        PUT(locations, Location, location, .id = id, .mapping = MAPPING, .n_lines = 1,
            .lines =
                &(Sle__Pprof__Line *){MESSAGE(Line, line, .function = id, .line = location->line)});
    }
}

static int64_t whole(double value) {
    return (int64_t)fmin(value, 0x1p62);
}

static void put_sample(struct writer *writer, const struct profile_timing *timing) {
    const struct findings *findings = writer->findings;
    const uint32_t site = findings->sites[findings->site_of_path[timing->path]].location;
    uint64_t stack[PROFILE_FRAMES] = {1 + site};
    size_t depth = 1;
    bool is_outside = false;
    for (uint32_t i = 0; i < findings->profile->paths[timing->path].frame_count; i++) {
        const uint32_t location = findings->locations_of_path[timing->path][i];
        if (is_outside)
            stack[depth++] = 1 + location;
        is_outside |= location == site;
    }
    int64_t values[] = {whole(timing->sections), whole(timing->contended), whole(timing->hold),
                        whole(timing->wait)};
    Sle__Pprof__Label *label =
        MESSAGE(Label, label, .key = string(writer, "lock"),
                .text = string(writer, findings->locks[findings->lock_of[timing->lock]].label));
    PUT(samples, Sample, sample, .n_locations = depth, .locations = stack,
        .n_values = sizeof values / sizeof *values, .values = values, .n_labels = 1,
        .labels = &label);
}

static void put_measures(struct writer *writer) {
    static const char *const measures[][2] = {{"sections", "count"},
                                              {"contentions", "count"},
                                              {"hold", "nanoseconds"},
                                              {"delay", "nanoseconds"}};
    for (size_t i = 0; i < sizeof measures / sizeof *measures; i++)
        PUT(measures, Measure, measure, .name = string(writer, measures[i][0]),
            .unit = string(writer, measures[i][1]));
    put_part(writer, MESSAGE(Profile, profile, .duration_ns = whole(writer->findings->duration),
                             .default_measure = string(writer, "delay")));
}

void pprof_write(const struct findings *findings, FILE *out) {
    struct writer state = {.findings = findings, .out = out}, *writer = &state;
    const int status = deflateInit2(&state.stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW,
                                    MEMORY_LEVEL, Z_DEFAULT_STRATEGY);
    allocated(status == Z_OK ? writer : NULL);
    string(writer, "");
    put_measures(writer);
    put_places(writer);
    for (size_t i = 0; i < findings->profile->timing_count; i++)
        put_sample(writer, &findings->profile->timings[i]);
    for (size_t i = 0; i < findings->warning_count; i++)
        put_part(writer, MESSAGE(Profile, profile, .n_comments = 1,
                                 .comments = &(int64_t){string(writer, findings->warnings[i])}));
    put_part(writer, MESSAGE(Profile, profile, .n_strings = state.strings.count,
                             .strings = state.strings.texts));
    compress_into_file(writer, NULL, 0, Z_FINISH);
    deflateEnd(&state.stream);
    names_deinit(&state.strings);
}
