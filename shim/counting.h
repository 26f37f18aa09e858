/* The counting engine, for look-ups that take a reference or count a hit. stm/marks.h has the
 * argument. Any other writer, and a section that is checked, commits as on the coarse engine. */
#pragma once

#include "shim/sandbox.h"

/* The caller has quiesced the row. Without marks, every section takes the lock to commit. */
void counting_prepare(uint32_t row);
void counting_dismiss(uint32_t row);

/* Marks the section's adds and makes them atomic. Returns whether it may commit without the lock.
 */
bool counting_clears(struct thread *thread);

/* Whether the section has read a word that others may be adding to. */
bool counting_has_read_counter(const struct thread *thread);
