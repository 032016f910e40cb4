#include "client/cli/files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    READ_SIZE = 1 << 16
};

bool has_sketch_suffix(const char *path)
{
    const char *suffix = strrchr(path, '.');
    return suffix && strcmp(suffix, ".sketch") == 0;
}

const char *input_name(const char *path)
{
    return is_standard_stream(path) ? "standard input" : path;
}

cs_status fail_file(const char *path, int code, cs_error *error)
{
    cs_status status = code == ENOENT ? CS_NOT_FOUND : CS_STORAGE;
    return cs_fail(error, status, "%s: %s", path, strerror(code));
}

cs_status input_check(const char *path, uint64_t *size, cs_error *error)
{
    struct stat about;
    if (is_standard_stream(path) ? fstat(STDIN_FILENO, &about) != 0
                                 : stat(path, &about) != 0 || access(path, R_OK) != 0)
        return fail_file(input_name(path), errno, error);
    if (S_ISDIR(about.st_mode))
        return fail_file(input_name(path), EISDIR, error);
    *size = S_ISREG(about.st_mode) ? (uint64_t)about.st_size : 0;
    return CS_OK;
}

cs_status input_open(const char *path, int *fd, cs_error *error)
{
    *fd = is_standard_stream(path) ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    return *fd < 0 ? fail_file(path, errno, error) : CS_OK;
}

void input_close(int fd)
{
    if (fd > STDIN_FILENO)
        close(fd);
}

static cs_status read_to_end(int fd, const char *name, size_t max_size, cs_buf *contents,
                             cs_error *error)
{
    for (;;) {
        char *room = cs_buf_reserve(contents, READ_SIZE);
        if (!room)
            return cs_fail_memory(error);
        ssize_t size = read(fd, room, READ_SIZE);
        if (size <= 0)
            return size == 0 ? CS_OK : fail_file(name, errno, error);
        contents->size += (size_t)size;
        if (contents->size > max_size)
            return cs_fail(error, CS_TOO_LARGE, "%s: it is over the limit of %zu bytes", name,
                           max_size);
    }
}

cs_status file_read(const char *path, size_t max_size, cs_buf *contents, cs_error *error)
{
    int fd;
    cs_status status = input_open(path, &fd, error);
    if (status == CS_OK)
        status = read_to_end(fd, input_name(path), max_size, contents, error);
    input_close(fd);
    return status;
}

/* Each of these three returns an errno value. */

static int write_all(int fd, cs_span contents)
{
    while (contents.size > 0) {
        ssize_t size = write(fd, contents.data, contents.size);
        if (size < 0)
            return errno;
        contents = cs_span_skip(contents, (size_t)size);
    }
    return 0;
}

static int sync_folder_of(char *path)
{
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return 0; /* a folder may allow writing and not reading */
    int code = fsync(fd) == 0 || errno == EINVAL ? 0 : errno;
    close(fd);
    return code;
}

static int replace(const char *path, mode_t mode, cs_span contents)
{
    char draft[PATH_MAX];
    if ((size_t)snprintf(draft, sizeof draft, "%s.XXXXXX", path) >= sizeof draft)
        return ENAMETOOLONG;
    int fd = mkostemp(draft, O_CLOEXEC);
    if (fd < 0)
        return errno;
    int code = write_all(fd, contents);
    fchmod(fd, mode); /* where that fails, the file system has no modes */
    if (code == 0 && (fsync(fd) != 0 || rename(draft, path) != 0))
        code = errno;
    close(fd);
    if (code != 0)
        unlink(draft);
    return code ? code : sync_folder_of(draft);
}

static cs_status write_stream(int fd, const char *name, cs_span contents, cs_error *error)
{
    if (isatty(fd))
        return cs_fail(error, CS_INVALID, "%s is a terminal, and a sketch file is binary", name);
    int code = write_all(fd, contents);
    return code ? fail_file(name, code, error) : CS_OK;
}

static mode_t new_file_mode(void)
{
    mode_t mask = umask(0);
    umask(mask);
    return DEFFILEMODE & ~mask;
}

cs_status file_write(const char *path, cs_span contents, cs_error *error)
{
    if (is_standard_stream(path))
        return write_stream(STDOUT_FILENO, "standard output", contents, error);
    struct stat about;
    bool exists = stat(path, &about) == 0;
    if (exists && !S_ISREG(about.st_mode)) {
        int fd = open(path, O_WRONLY | O_CLOEXEC);
        if (fd < 0)
            return fail_file(path, errno, error);
        cs_status status = write_stream(fd, path, contents, error);
        close(fd);
        return status;
    }
    char resolved[PATH_MAX]; /* so that a symbolic link stays one */
    int code = exists && realpath(path, resolved)
                   ? replace(resolved, about.st_mode & ACCESSPERMS, contents)
                   : replace(path, new_file_mode(), contents);
    return code ? fail_file(path, code, error) : CS_OK;
}
