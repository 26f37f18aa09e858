/* sle-report: turns segments into text on stderr and JSON Lines. It is a program of its own so
 * that neither sle-exec nor the user's process has to load libdw and Jansson.
 *
 *   --dir DIR    read every segment in a folder, for sle-exec
 *   --stdin      read one struct shm_summary, for the shim
 *   --text       print the summary
 *   --json FILE  append to FILE, or to stdout if it is "-" */
#include "ctl/launch/run_dir.h"
#include "util/stats/report_json.h"
#include "util/stats/report_text.h"
#include "util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct request {
    const char *folder; /* null for stdin */
    const char *json;   /* or null */
    bool text;
};

struct reporter {
    struct symbols *symbols;
    struct report_text *text;
    int json; /* or -1 */
    bool failed;
};

static bool parse(struct request *request, int argc, char **argv) {
    bool from_stdin = false;
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--stdin") == 0)
            from_stdin = true;
        else if (strcmp(argv[i], "--text") == 0)
            request->text = true;
        else if (strcmp(argv[i], "--dir") == 0 && i + 1 < argc)
            request->folder = argv[++i];
        else if (strcmp(argv[i], "--json") == 0 && i + 1 < argc)
            request->json = argv[++i];
        else
            return false;
    }
    return from_stdin == (request->folder == NULL);
}

/* One write unless the kernel cuts it short, so that lines from several processes never mix. */
static bool write_all(int fd, const char *text) {
    for (size_t left = strlen(text); left > 0;) {
        const ssize_t count = write(fd, text, left);
        if (count < 0 && errno == EINTR)
            continue;
        if (count <= 0)
            return false;
        text += count;
        left -= (size_t)count;
    }
    return true;
}

static void add_process(const struct shm_summary *summary, void *context) {
    struct reporter *reporter = context;
    report_text_add(reporter->text, summary);
    if (reporter->json < 0 || reporter->failed)
        return;
    AUTO_FREE char *line = report_json(summary, reporter->symbols);
    reporter->failed = !write_all(reporter->json, line);
    if (reporter->failed)
        complain("cannot write the statistics as JSON: %m");
}

static bool read_stdin(struct reporter *reporter) {
    AUTO_FREE struct shm_summary *summary = allocated(calloc(1, sizeof *summary));
    if (fread(summary, 1, sizeof *summary, stdin) < offsetof(struct shm_summary, races) ||
        !summary_sanitize(summary)) {
        complain("the input is not a summary from this version of sle");
        return false;
    }
    add_process(summary, reporter);
    return true;
}

static void print_text(const struct reporter *reporter) {
    AUTO_FREE char *text = NULL;
    size_t size = 0;
    FILE *buffer = allocated(open_memstream(&text, &size));
    report_text_print(reporter->text, reporter->symbols, buffer);
    if (fclose(buffer) == 0)
        write_all(STDERR_FILENO, text);
}

static int open_json(const char *path) {
    if (strcmp(path, "-") == 0)
        return STDOUT_FILENO;
    /* If stderr is closed, the file must not take its place. */
    const int low = open(path, O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY, 0666);
    const int fd = low < 0 ? -1 : fcntl(low, F_DUPFD, STDERR_FILENO + 1);
    if (fd < 0)
        complain("cannot write '%s': %m", path);
    if (low >= 0)
        close(low);
    return fd;
}

int main(int argc, char **argv) {
    struct request request = {0};
    if (!parse(&request, argc, argv)) {
        complain("usage: sle-report --stdin|--dir DIR [--text] [--json FILE]");
        return EXIT_FAILED;
    }
    struct reporter reporter = {.symbols = symbols_new(), .text = report_text_new(), .json = -1};
    if (request.json != NULL) {
        reporter.json = open_json(request.json);
        reporter.failed = reporter.json < 0;
    }
    const bool valid = request.folder != NULL ? run_dir_read(request.folder, add_process, &reporter)
                                              : read_stdin(&reporter);
    if (valid && request.text)
        print_text(&reporter);
    report_text_free(reporter.text);
    symbols_free(reporter.symbols);
    return valid && !reporter.failed ? 0 : EXIT_FAILED;
}
