/* The files of one directory, behind an interface that tests can make fail. */
#ifndef SERVER_STORE_DISK_H
#define SERVER_STORE_DISK_H

#include "common/base/error.h"

#include <sys/uio.h>

typedef struct disk disk;

/* Locks the directory against other daemons: CS_CONFLICT if one has it. With `create`, makes the
 * directory and its parents, durably, if need be. */
cs_status disk_open(const char *path, bool create, disk **out, cs_error *error);
void disk_close(disk *medium);

/* Stays the same across restarts, reboots and renames, and differs for a copy of the directory. */
uint64_t disk_identity(const disk *medium);

typedef enum disk_mode {
    DISK_READ,
    DISK_UPDATE,
    DISK_CREATE /* empties a file that exists */
} disk_mode;

typedef void disk_name_visitor(void *context, const char *name);

/* Each returns 0 or an errno, and does all that it is asked or fails. Two threads may call at once,
 * on different files. Bytes are durable after `sync`, and names after `sync_names`. */
typedef struct disk_operations {
    int (*open)(disk *medium, const char *name, disk_mode mode, int *file, uint64_t *size);
    void (*close)(disk *medium, int file);
    int (*read)(disk *medium, int file, uint64_t offset, void *out, size_t size);
    /* May change `pieces`, none of which is empty. */
    int (*write)(disk *medium, int file, uint64_t offset, struct iovec *pieces, int count);
    int (*resize)(disk *medium, int file, uint64_t size);
    int (*sync)(disk *medium, int file);

    int (*list)(disk *medium, disk_name_visitor *visit, void *context);
    int (*rename)(disk *medium, const char *from, const char *to);
    int (*link)(disk *medium, const char *from, const char *to);
    int (*remove)(disk *medium, const char *name);
    int (*sync_names)(disk *medium);

    void (*destroy)(disk *medium);
} disk_operations;

/* The first member of an implementation. */
struct disk {
    const disk_operations *call;
    const char *path; /* for messages */
    uint64_t identity;
};

#endif
