/* Finds the site of each call path: the first caller that is not a wrapper. A wrapper is library
 * code such as std::mutex, or a function that was seen to return with the lock held. Where no
 * section of a path was traced, a name such as table_lock is taken as evidence too. */
#pragma once

#include "analysis/model/naming.h"

/* Fills in sites with no figures, site_of_path and locations_of_path. */
void sites_find(struct findings *findings, struct naming *naming);
