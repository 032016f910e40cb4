/* The files of one directory, behind an interface that tests can make fail. */
#ifndef SERVER_STORE_DISK_H
#define SERVER_STORE_DISK_H

#include "common/error.h"

typedef struct disk disk;

/* Locks the directory against other daemons: CS_CONFLICT if one has it. With `create`, makes the
 * directory and its parents, durably, if need be. */
cs_status disk_open(const char *path, bool create, disk **out, cs_error *error);
void disk_close(disk *medium);

/* Stays the same across restarts, reboots and renames, and differs for a copy of the directory. */
uint64_t disk_identity(const disk *medium);

#endif
