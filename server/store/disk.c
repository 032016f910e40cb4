/* A real directory. It holds two descriptors: its own, and that of the empty file `lock`. */
#include "server/store/disk.h"

#include "server/base/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    FILE_PERMISSIONS = 0600,
    DIRECTORY_PERMISSIONS = 0700,
    DIRECTORY_FLAGS = O_RDONLY | O_DIRECTORY | O_CLOEXEC
};

typedef struct real_disk {
    disk base;
    int directory;
    int lock;
    char path[];
} real_disk;

static int directory_of(disk *medium)
{
    return CONTAINER_OF(medium, real_disk, base)->directory;
}

/* Makes a system call until no signal interrupts it, and yields 0 or its errno. */
#define ERRNO_OF(call) (TEMP_FAILURE_RETRY(call) < 0 ? errno : 0)

static int open_file(disk *medium, const char *name, disk_mode mode, int *file, uint64_t *size)
{
    static const int flags[] = {
        [DISK_READ] = O_RDONLY,
        [DISK_UPDATE] = O_RDWR,
        [DISK_CREATE] = O_RDWR | O_CREAT | O_TRUNC,
    };
    int opened = openat(directory_of(medium), name, flags[mode] | O_CLOEXEC, FILE_PERMISSIONS);
    if (opened < 0)
        return errno;
    struct stat facts;
    if (fstat(opened, &facts) != 0) {
        int failure = errno;
        close(opened);
        return failure;
    }
    *file = opened;
    *size = (uint64_t)facts.st_size;
    return 0;
}

static void close_file(disk *medium, int file)
{
    (void)medium;
    close(file);
}

static int read_file(disk *medium, int file, uint64_t offset, void *out, size_t size)
{
    (void)medium;
    for (size_t done = 0; done < size;) {
        ssize_t got = TEMP_FAILURE_RETRY(
            pread(file, (char *)out + done, size - done, (off_t)(offset + done)));
        if (got <= 0)
            return got < 0 ? errno : EIO;
        done += (size_t)got;
    }
    return 0;
}

static int write_file(disk *medium, int file, uint64_t offset, struct iovec *pieces, int count)
{
    (void)medium;
    while (count > 0) {
        ssize_t written = TEMP_FAILURE_RETRY(pwritev(file, pieces, count, (off_t)offset));
        if (written <= 0)
            return written < 0 ? errno : EIO;
        size_t done = (size_t)written;
        offset += done;
        for (; count > 0 && done >= pieces->iov_len; pieces++, count--)
            done -= pieces->iov_len;
        if (count > 0)
            *pieces = (struct iovec){(char *)pieces->iov_base + done, pieces->iov_len - done};
    }
    return 0;
}

static int resize_file(disk *medium, int file, uint64_t size)
{
    (void)medium;
    return ERRNO_OF(ftruncate(file, (off_t)size));
}

static int sync_file(disk *medium, int file)
{
    (void)medium;
    return ERRNO_OF(fdatasync(file));
}

static int list_names(disk *medium, disk_name_visitor *visit, void *context)
{
    struct dirent **entries;
    int count = scandirat(directory_of(medium), ".", &entries, NULL, NULL);
    if (count < 0)
        return errno;
    for (int i = 0; i < count; i++) {
        visit(context, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    return 0;
}

static int rename_file(disk *medium, const char *from, const char *to)
{
    return ERRNO_OF(renameat(directory_of(medium), from, directory_of(medium), to));
}

static int link_file(disk *medium, const char *from, const char *to)
{
    return ERRNO_OF(linkat(directory_of(medium), from, directory_of(medium), to, 0));
}

static int remove_file(disk *medium, const char *name)
{
    return ERRNO_OF(unlinkat(directory_of(medium), name, 0));
}

static int sync_names(disk *medium)
{
    return ERRNO_OF(fsync(directory_of(medium)));
}

static void destroy(disk *medium)
{
    real_disk *real = CONTAINER_OF(medium, real_disk, base);
    if (real->lock >= 0)
        close(real->lock);
    if (real->directory >= 0)
        close(real->directory);
    free(real);
}

static const disk_operations real_operations = {
    .open = open_file,
    .close = close_file,
    .read = read_file,
    .write = write_file,
    .resize = resize_file,
    .sync = sync_file,
    .list = list_names,
    .rename = rename_file,
    .link = link_file,
    .remove = remove_file,
    .sync_names = sync_names,
    .destroy = destroy,
};

static int sync_directory(const char *path)
{
    int directory = open(path, DIRECTORY_FLAGS);
    if (directory < 0)
        return errno;
    int failure = ERRNO_OF(fsync(directory));
    close(directory);
    return failure;
}

/* Makes the directory named by the first `size` bytes of `path`, unless it is there. */
static int make_directory(const char *path, size_t size)
{
    char *prefix = must(strndup(path, size));
    int failure = 0;
    if (access(prefix, F_OK) != 0) {
        failure = ERRNO_OF(mkdir(prefix, DIRECTORY_PERMISSIONS));
        if (failure == 0 || failure == EEXIST)
            failure = sync_directory(dirname(prefix));
    }
    free(prefix);
    return failure;
}

static int make_directories(const char *path)
{
    int failure = 0;
    for (size_t size = 1; size <= strlen(path) && !failure; size++)
        if (path[size] == '/' || path[size] == '\0')
            failure = make_directory(path, size);
    return failure;
}

/* A copy gets another inode or another birth. Device numbers can change at a reboot. */
static int identify(real_disk *real)
{
    struct statx facts;
    if (statx(real->lock, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME | STATX_MTIME, &facts) != 0)
        return errno;
    struct statx_timestamp birth = facts.stx_mask & STATX_BTIME ? facts.stx_btime : facts.stx_mtime;
    uint64_t marks[] = {facts.stx_ino, (uint64_t)birth.tv_sec, birth.tv_nsec};
    real->base.identity = XXH3_64bits(marks, sizeof marks);
    return 0;
}

/* The directory is locked as well as the file, so that deleting the file lets nobody in. */
static int lock_directory(real_disk *real, bool create)
{
    real->directory = open(real->path, DIRECTORY_FLAGS);
    if (real->directory < 0 || flock(real->directory, LOCK_EX | LOCK_NB) != 0)
        return errno;
    int flags = create ? O_RDWR | O_CREAT : O_RDONLY;
    real->lock = openat(real->directory, "lock", flags | O_CLOEXEC, FILE_PERMISSIONS);
    if (real->lock < 0)
        return errno == ENOENT && !create ? 0 : errno;
    return flock(real->lock, LOCK_EX | LOCK_NB) != 0 ? errno : identify(real);
}

cs_status disk_open(const char *path, bool create, disk **out, cs_error *error)
{
    int failure = create ? make_directories(path) : 0;
    if (failure)
        return cs_fail(error, CS_STORAGE, "cannot create the data directory %s: %s", path,
                       strerror(failure));

    size_t path_size = strlen(path) + 1;
    real_disk *real = must_alloc(sizeof *real + path_size);
    real->base = (disk){.call = &real_operations, .path = memcpy(real->path, path, path_size)};
    real->lock = -1;
    failure = lock_directory(real, create);
    if (!failure) {
        *out = &real->base;
        return CS_OK;
    }
    destroy(&real->base);
    if (failure == EWOULDBLOCK)
        return cs_fail(error, CS_CONFLICT, "the data directory %s is in use by another sketchd",
                       path);
    return cs_fail(error, failure == ENOENT ? CS_NOT_FOUND : CS_STORAGE,
                   "cannot open the data directory %s: %s", path, strerror(failure));
}

void disk_close(disk *medium)
{
    if (medium)
        medium->call->destroy(medium);
}

uint64_t disk_identity(const disk *medium)
{
    return medium->identity;
}
