#include "common/replica/encoded.h"

#include "common/sketch/packed.h"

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

static bool split(cs_span bytes, cs_encoded *encoded)
{
    cs_reader reader = {.rest = bytes};
    *encoded = (cs_encoded){.bytes = bytes, .header = cs_header_read(&reader)};
    encoded->candidate_count = cs_read_u32(&reader);
    encoded->candidates = reader.rest;
    for (uint32_t i = 0; i < encoded->candidate_count && !reader.failed; i++) {
        size_t size = cs_read_string(&reader).size;
        if (size < 1 || size > CS_MAX_KEY_SIZE)
            reader.failed = true;
    }
    encoded->candidates.size -= reader.rest.size;
    encoded->counters = reader.rest;
    return !reader.failed;
}

cs_status cs_encoded_read(cs_span bytes, const cs_shape *shape, cs_encoded *encoded,
                          cs_error *error)
{
    if (!split(bytes, encoded))
        return cs_fail(error, CS_CORRUPT, "a part's label or candidates are malformed");
    if (encoded->header.slot_ms != cs_shape_slot_at(shape, encoded->header.slot_ms))
        return cs_fail(error, CS_CORRUPT, "a part's slot is not one of its window's");
    if (!cs_packed_check(encoded->counters, cs_params_cells(&shape->params), &encoded->bound))
        return cs_fail(error, CS_CORRUPT, "a part's counters are malformed");
    return CS_OK;
}

cs_encoded cs_encoded_of(const cs_blob *blob)
{
    cs_encoded encoded;
    split(cs_blob_span(blob), &encoded);
    return encoded;
}

static cs_blob *seal(cs_buf *bytes)
{
    cs_blob *blob = bytes->failed ? NULL : cs_blob_new(cs_buf_span(bytes));
    cs_buf_free(bytes);
    return blob;
}

cs_blob *cs_encode(const cs_part_header *header, const cs_sketch *sketch)
{
    cs_buf out = {0};
    cs_header_put(&out, header);
    size_t count = sketch ? cs_sketch_candidate_count(sketch) : 0;
    cs_buf_put_u32(&out, (uint32_t)count);
    for (size_t i = 0; i < count; i++)
        cs_buf_put_string(&out, cs_sketch_candidate(sketch, i));
    if (sketch)
        cs_packed_put(&out, sketch->counters, cs_params_cells(&sketch->params));
    return seal(&out);
}

static cs_status put_shrunk(cs_buf *out, cs_span counters, const cs_params *from, cs_params to,
                            cs_error *error)
{
    to.top = 0;
    cs_sketch *shrunk;
    cs_status status = cs_sketch_new(&to, &shrunk, error);
    if (status != CS_OK)
        return status;
    if (cs_packed_add(shrunk, counters, from))
        cs_packed_put(out, shrunk->counters, cs_params_cells(&to));
    else
        status =
            cs_fail(error, CS_OVERFLOW, "shrinking to width %u would overflow a counter", to.width);
    cs_sketch_free(shrunk);
    return status;
}

cs_status cs_encoded_convert(const cs_encoded *encoded, const cs_part_header *header,
                             const cs_params *from, const cs_params *to, cs_blob **converted,
                             cs_error *error)
{
    cs_buf out = {0};
    cs_header_put(&out, header);
    cs_buf_put_u32(&out, encoded->candidate_count);
    cs_buf_put(&out, encoded->candidates.data, encoded->candidates.size);

    cs_status status = CS_OK;
    if (from->width == to->width && from->depth == to->depth)
        cs_buf_put(&out, encoded->counters.data, encoded->counters.size);
    else
        status = put_shrunk(&out, encoded->counters, from, *to, error);
    if (status != CS_OK) {
        cs_buf_free(&out);
        return status;
    }
    *converted = seal(&out);
    return *converted ? CS_OK : cs_fail_memory(error);
}

void cs_encoded_nominate(const cs_encoded *encoded, cs_sketch *sketch)
{
    cs_reader reader = {.rest = encoded->candidates};
    for (uint32_t i = 0; i < encoded->candidate_count && sketch->candidates; i++)
        cs_sketch_nominate(sketch, cs_read_string(&reader));
}
