/* Tracing phases, and the address traces of the sections in them. */
#pragma once

#include "shim/profile/sampler.h"

/* At the start of a profile. */
void trace_begin(void);

/* Opens a tracing phase if one is due, and takes the thread into it or out of it. */
void trace_review(struct sampler *sampler, uint64_t now);

/* Whether to trace a call that has been sampled for timing, in a thread that has had its turn. */
bool trace_wants_rare(const struct sampler *sampler, const struct sample *sample, uint64_t now);

/* Before the lock is taken. What policy keeps from being elided gets no dry run either. */
void trace_apply_orders(void);

/* Readies the newest open sample. Returns whether the thread can give it a dry run. */
bool trace_prepare(struct sampler *sampler, struct sample *sample);

/* Hands a section that has ended to the recorder. */
void trace_report(struct sampler *sampler, struct sample *sample);

void trace_charge(struct sampler *sampler, uint64_t ticks);

/* A clock that runs only while a section on this lock, or on one with its hash, gets a dry run. */
uint64_t trace_delay(uint64_t lock);

/* Starts timing a sample, as its lock call returns. In timing.c. */
void timing_begin(struct sampler *sampler, struct sample *sample, uint64_t busy_since);
