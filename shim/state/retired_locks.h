/* The records of locks that have lost their row. Locks of one site share a record, and the least
 * busy site makes way for a new one. The caller holds process.table_busy. */
#pragma once

#include "shm/segment.h"

/* `lives` if the lock has only gone quiet, and so may come back. */
void retired_keep(const struct shm_record *record, bool lives);

/* For a fresh record. If its lock has been here before and has a record to itself,
 * takes that back. */
void retired_revive(struct shm_record *record);
