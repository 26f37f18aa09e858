#include "common.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

void fail(const char *format, ...) {
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, message);
    _exit(1); /* Other threads may still be using what exit() would destroy. */
}

void bad_usage(const char *usage) {
    fprintf(stderr, "usage: %s %s\n", program_invocation_short_name, usage);
    _exit(2);
}

double parse_number(const char *text, double min, double max) {
    char *end = NULL;
    double value = strtod(text, &end);
    if (end == text || *end || !(value >= min && value <= max))
        fail("'%s' is not a number from %.10g to %.10g", text, min, max);
    return value;
}

double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

void sleep_for(double seconds) {
    struct timespec left = {.tv_sec = (time_t)seconds};
    left.tv_nsec = (long)((seconds - (double)left.tv_sec) * 1e9);
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

void *allocate(size_t size) {
    void *block = malloc(size);
    if (!block)
        fail("out of memory");
    return block;
}

void *allocate_zeroed(size_t count, size_t size) {
    void *block = calloc(count, size);
    if (!block)
        fail("out of memory");
    return block;
}

pthread_t start_thread(void *(*run)(void *), void *argument) {
    pthread_t thread;
    int error = pthread_create(&thread, NULL, run, argument);
    if (error)
        fail("cannot start a thread: %s", strerror(error));
    return thread;
}

void print_rate(double operations, double seconds) {
    printf("%.1f operations a second\n", operations / seconds);
}
