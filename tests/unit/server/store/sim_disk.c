#include "tests/unit/server/store/sim_disk.h"

#include "server/base/hashmap.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SECTOR_SIZE = 512,
    NAME_SIZE = 64,
    MAX_NAMES = 64,
    NO_FILE = -1
};

/* Something that has not reached the platter: a sector, or with no bytes a change of size. */
typedef struct unsynced {
    struct unsynced *prev, *next;
    size_t offset;
    size_t size;
    char bytes[SECTOR_SIZE];
} unsynced;

typedef struct inode {
    cs_buf cached;
    cs_buf stored;
    unsynced *pending;
} inode;

/* An atomic change of names, by their slots: `to` comes to name `file`, and `from` nothing. */
typedef struct renaming {
    struct renaming *prev, *next;
    int from, to, file;
} renaming;

typedef struct sim {
    disk base;
    sim_disk_controls controls;
    uint64_t random;
    uint64_t first_failure, failure_count;
    inode *files;
    int file_count;
    struct {
        char name[NAME_SIZE];
        int cached, stored;
    } slots[MAX_NAMES];
    int slot_count;
    renaming *pending;
} sim;

static sim *sim_of(disk *medium)
{
    return CONTAINER_OF(medium, sim, base);
}

uint64_t sim_random(uint64_t *state)
{
    uint64_t z = *state += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

/* Counts a call, and says whether it is to fail. */
static bool fails(sim *self)
{
    if (self->controls.before_call)
        self->controls.before_call(self->controls.context);
    uint64_t call = self->controls.calls++;
    bool failing = call >= self->first_failure && call - self->first_failure < self->failure_count;
    self->controls.failures += failing;
    return failing;
}

static bool change_fails(sim *self)
{
    self->controls.changes++;
    return fails(self);
}

/* Odds in quarters that an unsynced thing survives. All and none must be common outcomes. */
static unsigned choose_odds(sim *self)
{
    return (unsigned)(sim_random(&self->random) % 5);
}

static bool survives(sim *self, unsigned odds)
{
    return sim_random(&self->random) % 4 < odds;
}

static void set_size(cs_buf *bytes, size_t size)
{
    if (size > bytes->size)
        memset(must(cs_buf_reserve(bytes, size - bytes->size)), 0, size - bytes->size);
    bytes->size = size;
}

static void overwrite(cs_buf *bytes, size_t offset, const void *data, size_t size)
{
    set_size(bytes, CS_MAX(bytes->size, offset + size));
    if (size > 0)
        memcpy(bytes->data + offset, data, size);
}

static void remember(inode *file, size_t offset, size_t size)
{
    unsynced *change = must_alloc(sizeof *change);
    change->offset = offset;
    change->size = size;
    if (size > 0)
        memcpy(change->bytes, file->cached.data + offset, size);
    DL_APPEND(file->pending, change);
}

static void write_back(sim *self, inode *file, unsigned odds)
{
    unsynced *change, *next;
    DL_FOREACH_SAFE (file->pending, change, next) {
        bool kept = survives(self, odds);
        if (kept && change->size > 0)
            overwrite(&file->stored, change->offset, change->bytes, change->size);
        else if (kept)
            set_size(&file->stored, change->offset);
        free(change);
    }
    file->pending = NULL;
}

static void write_back_names(sim *self, unsigned odds)
{
    renaming *change, *next;
    DL_FOREACH_SAFE (self->pending, change, next) {
        if (survives(self, odds)) {
            self->slots[change->from].stored = NO_FILE;
            self->slots[change->to].stored = change->file;
        }
        free(change);
    }
    self->pending = NULL;
}

static int slot_of(sim *self, const char *name)
{
    for (int slot = 0; slot < self->slot_count; slot++)
        if (strcmp(self->slots[slot].name, name) == 0)
            return slot;
    if (self->slot_count == MAX_NAMES)
        abort();
    int slot = self->slot_count++;
    snprintf(self->slots[slot].name, NAME_SIZE, "%s", name);
    self->slots[slot].cached = self->slots[slot].stored = NO_FILE;
    return slot;
}

static int find(sim *self, const char *name)
{
    return self->slots[slot_of(self, name)].cached;
}

static void change_names(sim *self, const char *from, const char *to, int file)
{
    renaming *change = must_alloc(sizeof *change);
    *change = (renaming){.from = slot_of(self, from), .to = slot_of(self, to), .file = file};
    self->slots[change->from].cached = NO_FILE;
    self->slots[change->to].cached = file;
    DL_APPEND(self->pending, change);
}

static int create(sim *self, const char *name)
{
    int file = self->file_count++;
    self->files = must(reallocarray(self->files, (size_t)self->file_count, sizeof(inode)));
    self->files[file] = (inode){0};
    change_names(self, name, name, file);
    return file;
}

static void resize(inode *file, size_t size)
{
    set_size(&file->cached, size);
    remember(file, size, 0);
}

static int open_file(disk *medium, const char *name, disk_mode mode, int *file, uint64_t *size)
{
    sim *self = sim_of(medium);
    if (mode == DISK_CREATE ? change_fails(self) : fails(self))
        return EIO;
    int found = find(self, name);
    if (found == NO_FILE && mode != DISK_CREATE)
        return ENOENT;
    *file = found == NO_FILE ? create(self, name) : found;
    if (mode == DISK_CREATE)
        resize(&self->files[*file], 0);
    *size = self->files[*file].cached.size;
    self->controls.open_files++;
    return 0;
}

static void close_file(disk *medium, int file)
{
    (void)file;
    sim_of(medium)->controls.open_files--;
}

static int read_file(disk *medium, int file, uint64_t offset, void *out, size_t size)
{
    sim *self = sim_of(medium);
    if (fails(self) || offset + size > self->files[file].cached.size)
        return EIO;
    memcpy(out, self->files[file].cached.data + offset, size);
    return 0;
}

static uint64_t free_bytes(const sim *self)
{
    uint64_t used = 0;
    for (int slot = 0; slot < self->slot_count; slot++)
        if (self->slots[slot].cached != NO_FILE)
            used += self->files[self->slots[slot].cached].cached.size;
    return self->controls.room_bytes - CS_MIN(used, self->controls.room_bytes);
}

static void write_bytes(inode *file, size_t offset, const char *data, size_t size)
{
    if (size == 0)
        return;
    if (offset + size > file->cached.size)
        resize(file, offset + size);
    overwrite(&file->cached, offset, data, size);
    for (size_t at = offset - offset % SECTOR_SIZE; at < offset + size; at += SECTOR_SIZE)
        remember(file, at, CS_MIN(SECTOR_SIZE, file->cached.size - at));
}

static int write_file(disk *medium, int file, uint64_t offset, struct iovec *pieces, int count)
{
    sim *self = sim_of(medium);
    int failure = change_fails(self) ? EIO : 0;
    cs_buf bytes = {0};
    for (int i = 0; i < count; i++)
        cs_buf_put(&bytes, pieces[i].iov_base, pieces[i].iov_len);
    if (failure && survives(self, 2))
        bytes.size = sim_random(&self->random) % (bytes.size + 1);
    uint64_t limit = self->files[file].cached.size + free_bytes(self);
    if (offset + bytes.size > limit) {
        bytes.size = limit - CS_MIN(limit, offset);
        failure = ENOSPC;
    }
    write_bytes(&self->files[file], offset, bytes.data, bytes.size);
    cs_buf_free(&bytes);
    return failure;
}

static int resize_file(disk *medium, int file, uint64_t size)
{
    sim *self = sim_of(medium);
    if (change_fails(self))
        return EIO;
    resize(&self->files[file], size);
    return 0;
}

static int sync_file(disk *medium, int file)
{
    sim *self = sim_of(medium);
    self->controls.syncs++;
    bool failed = fails(self);
    inode *synced = &self->files[file];
    write_back(self, synced, failed ? choose_odds(self) : 4);
    if (!failed)
        set_size(&synced->stored, synced->cached.size);
    return failed ? EIO : 0;
}

static int list_names(disk *medium, disk_name_visitor *visit, void *context)
{
    sim *self = sim_of(medium);
    if (fails(self))
        return EIO;
    for (int slot = self->slot_count - 1; slot >= 0; slot--)
        if (self->slots[slot].cached != NO_FILE)
            visit(context, self->slots[slot].name);
    return 0;
}

static int rename_file(disk *medium, const char *from, const char *to)
{
    sim *self = sim_of(medium);
    if (change_fails(self))
        return EIO;
    if (find(self, from) == NO_FILE)
        return ENOENT;
    change_names(self, from, to, find(self, from));
    return 0;
}

static int link_file(disk *medium, const char *from, const char *to)
{
    sim *self = sim_of(medium);
    if (change_fails(self))
        return EIO;
    if (find(self, to) != NO_FILE)
        return EEXIST;
    change_names(self, to, to, find(self, from));
    return 0;
}

static int remove_file(disk *medium, const char *name)
{
    sim *self = sim_of(medium);
    if (change_fails(self))
        return EIO;
    if (find(self, name) == NO_FILE)
        return ENOENT;
    change_names(self, name, name, NO_FILE);
    return 0;
}

static int sync_names(disk *medium)
{
    sim *self = sim_of(medium);
    self->controls.syncs++;
    if (fails(self))
        return EIO;
    write_back_names(self, 4);
    return 0;
}

static void destroy(disk *medium)
{
    sim *self = sim_of(medium);
    write_back_names(self, 0);
    for (int file = 0; file < self->file_count; file++) {
        write_back(self, &self->files[file], 0);
        cs_buf_free(&self->files[file].cached);
        cs_buf_free(&self->files[file].stored);
    }
    free(self->files);
    free(self);
}

static const disk_operations sim_operations = {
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

disk *sim_disk_new(uint64_t seed)
{
    sim *self = must_alloc(sizeof *self);
    self->random = seed;
    self->base = (disk){&sim_operations, "sim", sim_random(&self->random)};
    self->controls.room_bytes = UINT32_MAX;
    return &self->base;
}

sim_disk_controls *sim_disk_control(disk *medium)
{
    return &sim_of(medium)->controls;
}

void sim_disk_fail(disk *medium, uint64_t after, uint32_t count)
{
    sim *self = sim_of(medium);
    self->first_failure = self->controls.calls + after;
    self->failure_count = count;
}

void sim_disk_heal(disk *medium)
{
    sim_disk_fail(medium, 0, 0);
}

void sim_disk_lose_power(disk *medium)
{
    sim *self = sim_of(medium);
    if (self->controls.open_files != 0)
        abort();
    write_back_names(self, choose_odds(self));
    for (int slot = 0; slot < self->slot_count; slot++)
        self->slots[slot].cached = self->slots[slot].stored;
    for (int i = 0; i < self->file_count; i++) {
        inode *file = &self->files[i];
        write_back(self, file, choose_odds(self));
        file->cached.size = 0;
        overwrite(&file->cached, 0, file->stored.data, file->stored.size);
    }
}

const cs_buf *sim_disk_get(disk *medium, const char *name)
{
    sim *self = sim_of(medium);
    int file = find(self, name);
    return file == NO_FILE ? NULL : &self->files[file].cached;
}

void sim_disk_set(disk *medium, const char *name, cs_span bytes)
{
    sim *self = sim_of(medium);
    int file = create(self, name);
    overwrite(&self->files[file].cached, 0, bytes.data, bytes.size);
    overwrite(&self->files[file].stored, 0, bytes.data, bytes.size);
    write_back_names(self, 4);
}
