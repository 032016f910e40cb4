#include "common/replica/header.h"

static int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

int cs_header_compare(const cs_part_header *a, const cs_part_header *b)
{
    if (a->slot_ms != b->slot_ms)
        return compare(a->slot_ms, b->slot_ms);
    return a->id.high != b->id.high ? compare(a->id.high, b->id.high)
                                    : compare(a->id.low, b->id.low);
}

uint64_t cs_read_time(cs_reader *reader)
{
    uint64_t time = cs_read_u64(reader);
    if (time > INT64_MAX)
        reader->failed = true;
    return time;
}

void cs_header_put(cs_buf *out, const cs_part_header *header)
{
    cs_buf_put_u64(out, header->id.low);
    cs_buf_put_u64(out, header->id.high);
    cs_buf_put_u64(out, header->slot_ms);
    cs_buf_put_u64(out, header->writer);
    cs_buf_put_u64(out, header->born_us);
    cs_buf_put_u64(out, header->version);
    cs_buf_put_u64(out, header->updates);
    cs_buf_put_u8(out, header->incarnation_count);
    for (size_t i = 0; i < header->incarnation_count; i++) {
        cs_buf_put_u64(out, header->lineage[i].id);
        cs_buf_put_u64(out, header->lineage[i].version);
    }
}

cs_part_header cs_header_read(cs_reader *reader)
{
    cs_part_header header = {0};
    header.id.low = cs_read_u64(reader);
    header.id.high = cs_read_u64(reader);
    header.slot_ms = cs_read_time(reader);
    header.writer = cs_read_u64(reader);
    header.born_us = cs_read_time(reader);
    header.version = cs_read_u64(reader);
    header.updates = cs_read_u64(reader);
    uint8_t incarnation_count = cs_read_u8(reader);
    if (incarnation_count > CS_MAX_LINEAGE)
        reader->failed = true;
    for (; header.incarnation_count < incarnation_count && !reader->failed;
         header.incarnation_count++) {
        header.lineage[header.incarnation_count].id = cs_read_u64(reader);
        header.lineage[header.incarnation_count].version = cs_read_u64(reader);
    }
    return header;
}

void cs_header_advance(cs_part_header *header, uint64_t version, uint64_t incarnation)
{
    if (header->incarnation_count == 0 ||
        header->lineage[header->incarnation_count - 1].id != incarnation) {
        if (header->incarnation_count == CS_MAX_LINEAGE)
            memmove(header->lineage, header->lineage + 1,
                    --header->incarnation_count * sizeof(cs_incarnation));
        header->lineage[header->incarnation_count++] =
            (cs_incarnation){incarnation, header->version};
    }
    header->version = version;
}

/* The incarnation that made a version, or NULL if the lineage does not reach back that far. */
static const cs_incarnation *maker_of(const cs_part_header *header, uint64_t version)
{
    for (size_t i = header->incarnation_count; i-- > 0;)
        if (header->lineage[i].version < version)
            return &header->lineage[i];
    return NULL;
}

bool cs_headers_fork(const cs_part_header *a, const cs_part_header *b)
{
    uint64_t shared = CS_MIN(a->version, b->version);
    const cs_incarnation *in_a = maker_of(a, shared);
    const cs_incarnation *in_b = maker_of(b, shared);
    return in_a && in_b && in_a->id != in_b->id;
}
