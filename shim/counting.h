/* The counting engine, for look-ups that take a reference or count a hit. Sections run in place,
 * and stm/marks.h has the argument. A section that is checked holds the real lock as it runs. */
#pragma once

#include "shim/thread.h"

/* The caller has quiesced the row. */
void counting_prepare(uint32_t row);
void counting_dismiss(uint32_t row);

/* Null if there was no memory. They stay while a section that has passed the gate is announced. */
uint8_t *counting_marks(uint32_t row);

/* How many words have been marked, modulo 2^32. */
uint32_t counting_progress(uint32_t row);

/* Whether a section has failed in place at an add. */
bool counting_is_wanted(uint32_t row);

/* Takes and drains the lock of a logged section that is about to run, or aborts it. */
void counting_hold(struct thread *thread);

/* For a section that has left a lesson. The first finishes its lock call, on the real lock. The
 * second is for other plans. */
struct resume counting_learn(struct thread *thread, enum reason reason);
void counting_note_want(struct thread *thread);
