/* A seccomp filter that the process had when it began may kill it for a system call that only the
 * shim makes. A filter cannot be read, so a short-lived child tries each of those calls first. */
#pragma once

enum filter_verdict {
    FILTER_KILLS_ALWAYS,   /* the shim cannot even make a segment */
    FILTER_ALLOWS_SEGMENT, /* it can, but must not call the daemon or elide */
    FILTER_ALLOWS_ALL,     /* or there is none. Calls may still fail, which the shim survives */
};

/* The first call finds out. */
enum filter_verdict filter_verdict(void);
