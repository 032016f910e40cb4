/*
 * The bytes of snapshots and logs, which share one layout. docs/storage.md specifies it.
 *
 *     file    header | seal | block | block | ...
 *     block   block header | entry | entry | ...
 *     entry   kind u8 | key size u8 | value size u64 | key | value
 *
 * A block is all or nothing: one commit in a log, one record in a snapshot. Every file but the
 * newest log ends with a block that names the log after it, so no file can go missing unnoticed:
 *
 *     snapshot -> log.7 -> log.8
 *
 * Each file has a random salt, which opens its blocks and seeds their checksums. Clients never see
 * it, so nothing they send can pass for a block. The seal says how much of a log has been synced,
 * which is what tells damage from a write torn by a crash.
 *
 * The structures have no padding, and are copied to and from the disk as they are.
 */
#ifndef SERVER_STORE_LAYOUT_H
#define SERVER_STORE_LAYOUT_H

#include "common/base/bytes.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#define LAYOUT_MAGIC "sketchd\n"

enum {
    LAYOUT_VERSION = 2 /* differs from 1 only in the records that it may hold */
};

typedef enum layout_role {
    LAYOUT_SNAPSHOT = 1,
    LAYOUT_LOG = 2
} layout_role;

/* What tells a file from all others. A snapshot has the generation of the log that follows it. */
typedef struct layout_id {
    uint64_t generation;
    uint64_t salt;
} layout_id;

typedef struct layout_header {
    char magic[8];
    uint32_t version;
    uint32_t role;
    layout_id id;
    uint64_t checksum;
} layout_header;

typedef struct layout_seal {
    uint64_t synced_size;
    uint64_t checksum;
} layout_seal;

typedef struct layout_block {
    uint64_t salt;
    uint64_t body_size;
    uint64_t body_checksum;
    uint64_t checksum;
} layout_block;

typedef enum layout_kind {
    LAYOUT_PUT = 1,
    LAYOUT_APPEND = 2,
    LAYOUT_DROP = 3,
    LAYOUT_NEXT = 4 /* alone in a file's last block; the value is the next log's layout_id */
} layout_kind;

enum {
    LAYOUT_SEAL_OFFSET = sizeof(layout_header),
    LAYOUT_BLOCKS_OFFSET = LAYOUT_SEAL_OFFSET + sizeof(layout_seal),
    LAYOUT_ENTRY_HEADER_SIZE = 10
};

_Static_assert(LAYOUT_BLOCKS_OFFSET == 56 && sizeof(layout_block) == 32, "the format is frozen");

static inline layout_header layout_make_header(layout_role role, layout_id id)
{
    layout_header header = {.version = LAYOUT_VERSION, .role = role, .id = id};
    memcpy(header.magic, LAYOUT_MAGIC, sizeof header.magic);
    header.checksum = XXH3_64bits(&header, offsetof(layout_header, checksum));
    return header;
}

/* True for the headers of later versions too. */
static inline bool layout_header_intact(const layout_header *header)
{
    return memcmp(header->magic, LAYOUT_MAGIC, sizeof header->magic) == 0 &&
           header->checksum == XXH3_64bits(header, offsetof(layout_header, checksum));
}

static inline layout_seal layout_make_seal(uint64_t salt, uint64_t synced_size)
{
    return (layout_seal){synced_size, XXH3_64bits_withSeed(&synced_size, sizeof synced_size, salt)};
}

/* Seeded with the offset, so that a block is good only where it was written. */
static inline uint64_t layout_block_checksum(const layout_block *block, uint64_t offset)
{
    return XXH3_64bits_withSeed(block, offsetof(layout_block, checksum), offset);
}

#endif
