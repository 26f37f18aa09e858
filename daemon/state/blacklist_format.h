/* The text of the file of entries. Every line carries its own checksum, so damage costs only the
 * lines that it touches.
 *
 *     CHECKSUM sled-blacklist VERSION BOOT_ID ENTRIES
 *     CHECKSUM KIND HOST UID PID INODE LOCK =PROGRAM =SITE
 *
 * Numbers are decimal. In the two strings, %XX stands for a space, a percent sign or a byte that is
 * not printable ASCII. */
#pragma once

#include "daemon/state/sled.h"

enum blacklist_state {
    BLACKLIST_SOUND,
    BLACKLIST_DAMAGED, /* what could be read has been added */
    BLACKLIST_NEWER,   /* nothing has been added */
};

/* The caller frees the text. */
char *blacklist_print(const struct sled *sled, const char *boot_id, size_t *size);

/* Adds the entries in the text, which it overwrites, but none for the processes of another boot. */
enum blacklist_state blacklist_parse(struct sled *sled, const char *boot_id, char *text,
                                     size_t size);
