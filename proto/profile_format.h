/* The constants of proto/profile.proto, for its writer and its readers. */
#pragma once

#include "proto/profile.pb-c.h"

#define PROFILE_MAGIC "sle-profile"

enum {
    PROFILE_VERSION = 1,
    PROFILE_RECORD_TAG = 0x0a, /* the byte in front of each record's length */
    PROFILE_RECORD_LIMIT = 4 << 20,
};
