/* Writing a part's encoding, and converting one. */
#include "common/replica/encoded.h"

#include "common/base/select.h"
#include "common/sketch/packed.h"

/* A list of keys, while it is written. */
typedef struct list {
    uint32_t count;
    cs_buf bytes;
} list;

static void put_key(list *keys, cs_span name, int64_t count, uint64_t slack)
{
    cs_buf_put_varint(&keys->bytes, name.size);
    cs_buf_put(&keys->bytes, name.data, name.size);
    cs_buf_put_signed(&keys->bytes, count);
    cs_buf_put_varint(&keys->bytes, slack);
    keys->count++;
}

static void put_list(cs_buf *out, list *keys, cs_format format)
{
    if (format == CS_FORMAT_2) {
        cs_buf_put_varint(out, keys->count);
        cs_buf_put_varint(out, keys->bytes.size);
    } else {
        cs_buf_put_u32(out, keys->count);
    }
    cs_buf_put(out, keys->bytes.data, keys->bytes.size);
    out->failed |= keys->bytes.failed;
    cs_buf_free(&keys->bytes);
}

/* Members are ranked by their counts, and those that `head` shares count for nothing. */
typedef struct ranked_members {
    const cs_members *members;
    const cs_head *head; /* NULL if none is shared */
} ranked_members;

static cs_weight unshared_count(const void *context, size_t index)
{
    const ranked_members *ranked = context;
    const cs_member *member = ranked->members->at + 1 + index;
    bool shared = ranked->head && cs_head_shares(ranked->head, member);
    return shared || member->count == 0 ? 0
                                        : (cs_weight)cs_magnitude(member->count) << 64 | member->id;
}

static int64_t as_weight(uint64_t size)
{
    return (int64_t)CS_MIN(size, INT64_MAX);
}

static void visit_heaviest(const cs_sketch *sketch, const cs_head *sharing,
                           cs_candidate_visitor *visit, void *context)
{
    const cs_members *members = &sketch->head.members;
    ranked_members ranked = {members, sharing};
    cs_weight cut = cs_select(&ranked, members->count, unshared_count,
                              cs_params_kept_candidates(&sketch->params));
    for (size_t i = 0; i < members->count; i++) {
        const cs_member *member = members->at + 1 + i;
        if (unshared_count(&ranked, i) >= CS_MAX(cut, 1))
            visit(context, member->id, cs_member_name(members, member),
                  as_weight(cs_magnitude(member->count)));
    }
}

static void visit_candidates(const cs_sketch *sketch, cs_candidate_visitor *visit, void *context)
{
    const cs_members *keys = &sketch->candidates.members;
    for (CS_EACH_MEMBER(key, keys)) {
        uint64_t weight = cs_candidate_weight(sketch->counters, key->id);
        if (weight > 0)
            visit(context, key->id, cs_member_name(keys, key), as_weight(weight));
    }
}

/* The updates of a member have bypassed the candidates, so one that is not shared stands in. */
void cs_sketch_share_candidates(const cs_sketch *sketch, cs_candidate_visitor *visit, void *context)
{
    visit_candidates(sketch, visit, context);
    visit_heaviest(sketch, &sketch->head, visit, context);
}

static void put_candidate(void *keys, uint64_t id, cs_span name, int64_t weight)
{
    (void)id;
    put_key(keys, name, weight, 0);
}

static void put_name(void *context, uint64_t id, cs_span name, int64_t weight)
{
    (void)id, (void)weight;
    list *keys = context;
    cs_buf_put_string(&keys->bytes, name);
    keys->count++;
}

/* Packs S(f), less the members that `sharing` shares. */
static void put_counters(cs_buf *out, const cs_sketch *sketch, const cs_head *sharing)
{
    cs_scatter moved = {.counters = sketch->counters ? cs_counters_copy(sketch->counters)
                                                     : cs_counters_scratch(&sketch->params)};
    if (!moved.counters) {
        out->failed = true;
        return;
    }
    for (CS_EACH_MEMBER(member, &sketch->head.members))
        if ((sharing && cs_head_shares(sharing, member)) == sketch->whole)
            cs_scatter_add(&moved, member->id, member->count, sketch->whole ? -1 : 1);
    cs_scatter_flush(&moved);
    cs_packed_put(out, moved.counters);
    cs_counters_free(moved.counters);
}

static void put_totals(cs_buf *out, const cs_totals *totals)
{
    cs_buf_put_u32(out, CS_FORMAT_2_FLAG | (totals->negative ? CS_NEGATIVE_FLAG : 0U) |
                            (totals->total_unknown ? CS_TOTAL_UNKNOWN_FLAG : 0U) |
                            (totals->floor_unknown ? CS_FLOOR_UNKNOWN_FLAG : 0U));
    cs_buf_put_signed(out, (int64_t)(totals->total >> 32));
    cs_buf_put_u32(out, (uint32_t)totals->total);
    cs_buf_put_varint(out, totals->floor);
}

static void put_format_2(cs_buf *out, const cs_sketch *sketch)
{
    const cs_head *head = &sketch->head;
    cs_totals totals = cs_head_shared_totals(head);
    list members = {0};
    list candidates = {0};
    put_totals(out, &totals);
    for (CS_EACH_MEMBER(member, &head->members))
        if (cs_head_shares(head, member))
            put_key(&members, cs_member_name(&head->members, member), member->count, member->slack);
    put_list(out, &members, CS_FORMAT_2);
    if (!cs_totals_exact(&totals))
        cs_sketch_share_candidates(sketch, put_candidate, &candidates);
    put_list(out, &candidates, CS_FORMAT_2);
    if (!cs_totals_exact(&totals))
        put_counters(out, sketch, head);
}

static void put_format_1(cs_buf *out, const cs_sketch *sketch)
{
    list names = {0};
    visit_candidates(sketch, put_name, &names);
    visit_heaviest(sketch, NULL, put_name, &names);
    put_list(out, &names, CS_FORMAT_1);
    if (sketch->counters || sketch->head.members.count > 0)
        put_counters(out, sketch, NULL);
}

static cs_blob *seal(cs_buf *bytes)
{
    cs_blob *blob = bytes->failed ? NULL : cs_blob_new(cs_buf_span(bytes));
    cs_buf_free(bytes);
    return blob;
}

cs_blob *cs_encode(const cs_part_header *header, const cs_sketch *sketch, cs_format format)
{
    static const cs_sketch empty;
    cs_buf out = {0};
    cs_header_put(&out, header);
    (format == CS_FORMAT_2 ? put_format_2 : put_format_1)(&out, sketch ? sketch : &empty);
    return seal(&out);
}

static cs_blob *with_header(const cs_encoded *encoded, const cs_part_header *header)
{
    cs_reader body = {.rest = encoded->bytes};
    cs_header_read(&body);
    cs_buf out = {0};
    cs_header_put(&out, header);
    cs_buf_put(&out, body.rest.data, body.rest.size);
    return seal(&out);
}

static cs_status shrink(cs_sketch **sketch, const cs_params *to, cs_error *error)
{
    cs_sketch *shrunk = cs_sketch_start(to);
    cs_status status = shrunk ? cs_sketch_merge(shrunk, *sketch, 1, error) : cs_fail_memory(error);
    cs_sketch_free(*sketch);
    *sketch = shrunk;
    if (status == CS_OVERFLOW)
        return cs_fail(error, status, "shrinking to width %u would overflow a counter", to->width);
    return status;
}

cs_status cs_encoded_convert(const cs_encoded *encoded, const cs_part_header *header,
                             const cs_params *from, const cs_params *to, cs_format format,
                             cs_blob **converted, cs_error *error)
{
    bool fits =
        (cs_params_cells(from) == cs_params_cells(to) || cs_totals_exact(&encoded->totals)) &&
        encoded->members.count <= cs_params_head_size(to);
    if (fits && encoded->format == format) {
        *converted = with_header(encoded, header);
        return *converted ? CS_OK : cs_fail_memory(error);
    }
    cs_sketch *sketch = cs_decode(encoded, fits ? to : from);
    cs_status status = sketch ? CS_OK : cs_fail_memory(error);
    if (status == CS_OK && !fits)
        status = shrink(&sketch, to, error);
    *converted = status == CS_OK ? cs_encode(header, sketch, format) : NULL;
    cs_sketch_free(sketch);
    return status == CS_OK && !*converted ? cs_fail_memory(error) : status;
}
