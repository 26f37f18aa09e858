/* Turns a profile's addresses into source locations and names of variables. */
#pragma once

#include "analysis/model/findings.h"

struct naming;

/* The files are sought in `folder` first, if it is not null. A file counts only if it has the
 * build ID that was recorded; the findings get a warning for each that cannot be found. */
struct naming *naming_new(struct findings *findings, const char *folder);
void naming_free(struct naming *naming);

/* These return an index into findings->locations, and may reallocate that array. `latest` is as for
 * profile_image_of(). */
uint32_t naming_call(struct naming *naming, uint32_t latest, uint64_t return_address);
uint32_t naming_instruction(struct naming *naming, uint32_t latest, uint64_t pc);

/* The variable, or the part of one, that has these bytes; or null. */
const char *naming_variable(struct naming *naming, uint32_t latest, uint64_t address,
                            uint64_t size);
