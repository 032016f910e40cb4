/* Writing and reading the blocks of one file. Failures are remembered by the datafile. */
#ifndef SERVER_STORE_BLOCKS_H
#define SERVER_STORE_BLOCKS_H

#include "server/store/datafile.h"
#include "server/store/layout.h"

enum {
    BLOCK_WRITER_BUFFER_SIZE = 64 << 10,
    BLOCK_WRITER_MAX_PIECES = 64
};

/* Gathers small things in a buffer and points at large ones, for as few writes as can be. */
typedef struct block_writer {
    XXH3_state_t body_hash;
    datafile *file;
    uint64_t salt;
    uint64_t flushed_offset;
    uint64_t offset; /* of the next byte */
    uint64_t block_offset;
    char *block_header; /* its place in the buffer, or NULL once that has been flushed */
    int piece_count;
    size_t buffered_size;
    struct iovec pieces[BLOCK_WRITER_MAX_PIECES];
    char buffer[BLOCK_WRITER_BUFFER_SIZE];
} block_writer;

/* Writes the header and seal of a new file. */
void block_write_header(datafile *file, layout_role role, layout_id id);
void block_write_seal(datafile *file, uint64_t salt, uint64_t synced_size);

void block_writer_start(block_writer *writer, datafile *file, uint64_t salt, uint64_t offset);
void block_begin(block_writer *writer);

/* `value` must live until the writer is flushed. */
void block_add(block_writer *writer, layout_kind kind, cs_span key, cs_span value);
void block_end(block_writer *writer);

/* A whole block that ends the file by naming the next. */
void block_write_next(block_writer *writer, layout_id next);
void block_writer_flush(block_writer *writer);

/* Reads through a window, so that memory follows the largest block and not the file. */
typedef struct block_reader {
    datafile file;
    uint64_t salt;
    cs_buf window;
    uint64_t window_offset;
} block_reader;

void block_reader_close(block_reader *reader);

/* Bytes that last until the next call; fewer than asked at the end of the file or on failure. */
cs_span block_view(block_reader *reader, uint64_t offset, uint64_t size);

/* Whether an intact block starts at `offset`. Its body lasts until the next call. */
bool block_read(block_reader *reader, uint64_t offset, cs_span *body);

/* Moves `offset` on to the next intact block header after it, if there is one. */
bool block_find(block_reader *reader, uint64_t *offset);

/* For a file whose header is lost: takes the salt from its blocks. */
void block_recover_salt(block_reader *reader);

typedef struct block_entry {
    layout_kind kind;
    cs_span key;
    cs_span value;
} block_entry;

/* Takes one entry from a body. A malformed one fails `body`. */
block_entry block_read_entry(cs_reader *body);

#endif
