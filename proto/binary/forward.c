#include "proto/binary/forward.h"

#include "common/replica/header.h"
#include "proto/text/names.h"

void forward_put_route(cs_buf *out, uint64_t time_ms, uint64_t self, const forward_route *onward)
{
    size_t start = frame_begin(out, FRAME_ROUTE);
    cs_buf_put_u64(out, time_ms);
    cs_buf_put_u64(out, self);
    cs_buf_put(out, onward->hops, onward->count * sizeof *onward->hops);
    frame_end(out, start);
}

cs_status forward_read_route(cs_span payload, uint64_t *time_ms, forward_route *route,
                             cs_error *error)
{
    cs_reader reader = {.rest = payload};
    *time_ms = cs_read_time(&reader);
    route->count = 0;
    do
        route->hops[route->count++] = cs_read_u64(&reader);
    while (!reader.failed && reader.rest.size > 0 && route->count < FORWARD_MAX_HOPS);
    return cs_read_all(&reader) ? CS_OK : cs_fail(error, CS_CORRUPT, "a ROUTE frame is malformed");
}

size_t forward_begin(cs_buf *out, uint8_t type, uint64_t sequence)
{
    size_t start = frame_begin(out, type);
    cs_buf_put_u64(out, sequence);
    return start;
}

void forward_put_parcel(cs_buf *out, const forward_parcel *parcel)
{
    cs_buf_put_string(out, parcel->sketch);
    cs_buf_put_u32(out, (uint32_t)parcel->file.size); /* frame_end refuses a larger one */
    cs_buf_put(out, parcel->file.data, parcel->file.size);
}

void forward_put_refusal(cs_buf *out, uint16_t index, const cs_error *why)
{
    cs_buf_put_u16(out, index);
    frame_put_cause(out, why);
}

bool forward_next_parcel(cs_span *items, forward_parcel *parcel)
{
    cs_reader reader = {.rest = *items};
    parcel->sketch = cs_read_string(&reader);
    parcel->file = cs_read(&reader, cs_read_u32(&reader));
    if (reader.failed || name_check(parcel->sketch, NULL) != CS_OK)
        return false;
    *items = reader.rest;
    return true;
}

bool forward_next_refusal(cs_span *items, forward_refusal *refusal)
{
    cs_reader reader = {.rest = *items};
    refusal->index = cs_read_u16(&reader);
    if (frame_read_cause(&reader, &refusal->why) == CS_OK || reader.failed)
        return false;
    *items = reader.rest;
    return true;
}

cs_status forward_read_parcels(cs_span payload, uint64_t *sequence, cs_span *items, cs_error *error)
{
    cs_reader reader = {.rest = payload};
    *sequence = cs_read_u64(&reader);
    *items = reader.rest;
    forward_parcel parcel;
    for (size_t i = 0; i < FORWARD_MAX_PARCELS && forward_next_parcel(&reader.rest, &parcel);)
        i++;
    return cs_read_all(&reader) ? CS_OK
                                : cs_fail(error, CS_INVALID, "a PARCELS frame is malformed");
}

cs_status forward_read_outcome(cs_span payload, size_t count, uint64_t *sequence, cs_span *items,
                               cs_error *error)
{
    cs_reader reader = {.rest = payload};
    *sequence = cs_read_u64(&reader);
    *items = reader.rest;
    forward_refusal refusal;
    for (size_t least = 0; forward_next_refusal(&reader.rest, &refusal); least = refusal.index + 1U)
        reader.failed |= refusal.index < least || refusal.index >= count;
    return cs_read_all(&reader) ? CS_OK
                                : cs_fail(error, CS_CORRUPT, "an OUTCOME frame is malformed");
}
