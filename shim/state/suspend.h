/* Pauses elision in the whole process, while code or policy changes under it. */
#pragma once

#include "stm/presence.h"

/* Keeps sections from starting, and waits for those that are running. One of them may be waiting
 * for the caller, so it gives up after a second. */
void process_suspend(void);

/* Forgets all translations and what was learnt about the code, and lets sections start again. If
 * one is still running, that is left to a later call of process_catch_up(). */
void process_resume_flushed(void);

/* Cheap if there is nothing to do. The caller must not be in a section. */
void process_catch_up(void);

/* Suspends elision until process_catch_up() has flushed the code cache. It never waits, and returns
 * false where it would have to. The caller holds process.flushing. */
bool process_request_flush(void);

/* Waits for all sections of these kinds, in up to `steps` waits of `patience` ticks. */
bool process_drain(enum presence_words words, uint32_t steps, uint64_t patience);
