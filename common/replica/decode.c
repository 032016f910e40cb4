/* Reading an encoded part. */
#include "common/replica/encoded.h"

#include "common/sketch/packed.h"

static void check_key(cs_reader *reader, size_t size)
{
    if (size < 1 || size > CS_MAX_KEY_SIZE)
        reader->failed = true;
}

static void split_format_1(cs_reader *reader, uint32_t count, cs_encoded *encoded)
{
    encoded->totals = (cs_totals){.negative = true, .total_unknown = true, .floor_unknown = true};
    encoded->candidates = (cs_key_list){count, reader->rest};
    for (uint32_t i = 0; i < count && !reader->failed; i++)
        check_key(reader, cs_read_string(reader).size);
    encoded->candidates.bytes.size -= reader->rest.size;
}

static cs_key_list read_list(cs_reader *reader)
{
    uint64_t count = cs_read_varint(reader);
    cs_span bytes = cs_read(reader, cs_read_varint(reader));
    reader->failed |= count > bytes.size;
    return (cs_key_list){(uint32_t)count, bytes};
}

static void split_format_2(cs_reader *reader, uint32_t flags, cs_encoded *encoded)
{
    cs_totals *totals = &encoded->totals;
    totals->negative = flags & CS_NEGATIVE_FLAG;
    totals->total_unknown = flags & CS_TOTAL_UNKNOWN_FLAG;
    totals->floor_unknown = flags & CS_FLOOR_UNKNOWN_FLAG;
    reader->failed |= flags >= 2 * CS_FLOOR_UNKNOWN_FLAG;
    int64_t high = cs_read_signed(reader);
    totals->total = high * ((__int128)1 << 32) + cs_read_u32(reader);
    totals->floor = cs_read_varint(reader);
    encoded->members = read_list(reader);
    encoded->candidates = read_list(reader);
}

static bool split(cs_span bytes, cs_encoded *encoded)
{
    cs_reader reader = {.rest = bytes};
    *encoded = (cs_encoded){.bytes = bytes, .header = cs_header_read(&reader)};
    uint32_t opening = cs_read_u32(&reader);
    encoded->format = opening & CS_FORMAT_2_FLAG ? CS_FORMAT_2 : CS_FORMAT_1;
    if (encoded->format == CS_FORMAT_2)
        split_format_2(&reader, opening & ~CS_FORMAT_2_FLAG, encoded);
    else
        split_format_1(&reader, opening, encoded);
    encoded->counters = reader.rest;
    return !reader.failed;
}

cs_encoded cs_encoded_of(const cs_blob *blob, uint64_t bound)
{
    cs_encoded encoded;
    split(cs_blob_span(blob), &encoded);
    encoded.bound = encoded.counter_bound = bound;
    return encoded;
}

cs_span cs_encoded_next_key(cs_reader *list, uint64_t seed, cs_member *member)
{
    cs_span name = cs_read(list, cs_read_varint(list));
    check_key(list, name.size);
    member->id = cs_key_id(name, seed);
    member->count = cs_read_signed(list);
    member->slack = cs_read_varint(list);
    return name;
}

/* Reads the members into a head. Fails the list if one comes twice. False if memory runs out. */
static bool read_members(const cs_encoded *encoded, uint64_t seed, cs_reader *list, cs_head *head)
{
    *list = (cs_reader){.rest = encoded->members.bytes};
    head->totals = encoded->totals;
    if (list->rest.size > 0 &&
        !cs_members_reserve(&head->members, encoded->members.count, list->rest.size / 2))
        return false;
    for (uint32_t i = 0; i < encoded->members.count && !list->failed; i++) {
        cs_member read;
        cs_span name = cs_encoded_next_key(list, seed, &read);
        list->failed |= cs_members_find(&head->members, read.id) != NULL;
        cs_member *member = list->failed ? &read : cs_members_add(&head->members, read.id, name);
        if (!member)
            return false;
        member->count = read.count;
        member->slack = read.slack;
    }
    return true;
}

/* The rule that a head breaks, or NULL. */
static const char *broken_rule(const cs_head *head, bool has_tail)
{
    const cs_totals *totals = &head->totals;
    __int128 sum = 0;
    for (CS_EACH_MEMBER(member, &head->members)) {
        if (member->slack > totals->floor)
            return "a slack is above the floor";
        if (!cs_head_shares(head, member))
            return "a member's count is 0, or next to nothing beside its slack";
        if (member->count < 0 && !totals->negative)
            return "a count is negative, though no delta was";
        sum += member->count;
    }
    if (totals->floor > (totals->floor_unknown ? 0 : INT64_MAX))
        return "the floor is out of range";
    __int128 most = totals->total_unknown ? 0 : CS_MAX_TOTAL;
    if (totals->total > most || totals->total < -most)
        return "the total is out of range";
    if (cs_totals_exact(totals) && has_tail)
        return "there is a tail, though the floor is 0";
    if (!totals->total_unknown &&
        (cs_totals_exact(totals) ? sum != totals->total : !totals->negative && sum > totals->total))
        return "the counts do not agree with the total";
    return NULL;
}

static bool candidates_are_sound(const cs_encoded *encoded)
{
    cs_reader list = {.rest = encoded->candidates.bytes};
    for (uint32_t i = 0; i < encoded->candidates.count && !list.failed; i++) {
        cs_member candidate;
        cs_encoded_next_key(&list, 0, &candidate);
        list.failed |= candidate.count < 1 || candidate.slack != 0;
    }
    return cs_read_all(&list);
}

static cs_status check_head(cs_encoded *encoded, const cs_params *params, cs_error *error)
{
    if (encoded->members.count > cs_params_head_size(params))
        return cs_fail(error, CS_CORRUPT, "a part's head has too many members");
    cs_head head = {0};
    cs_reader list;
    bool read = read_members(encoded, params->seed, &list, &head);
    const char *rule = broken_rule(&head, encoded->counters.size > 0);
    encoded->bound = cs_saturating_sum(encoded->counter_bound, cs_head_mass(&head));
    cs_head_free(&head);
    if (!read)
        return cs_fail_memory(error);
    if (!cs_read_all(&list) || !candidates_are_sound(encoded))
        return cs_fail(error, CS_CORRUPT, "a part's keys are malformed, or one comes twice");
    if (!rule && encoded->members.count > 0 && encoded->bound > INT64_MAX)
        rule = "its counts are too large";
    return rule ? cs_fail(error, CS_CORRUPT, "a part's head is unsound: %s", rule) : CS_OK;
}

cs_status cs_encoded_read(cs_span bytes, const cs_shape *shape, cs_encoded *encoded,
                          cs_error *error)
{
    if (!split(bytes, encoded))
        return cs_fail(error, CS_CORRUPT, "a part's header or keys are malformed");
    if (encoded->header.slot_ms != cs_shape_slot_at(shape, encoded->header.slot_ms))
        return cs_fail(error, CS_CORRUPT, "a part's slot is not one of its window's");
    if (!cs_packed_check(encoded->counters, cs_params_cells(&shape->params),
                         &encoded->counter_bound))
        return cs_fail(error, CS_CORRUPT, "a part's counters are malformed");
    encoded->bound = encoded->counter_bound;
    return encoded->format == CS_FORMAT_2 ? check_head(encoded, &shape->params, error) : CS_OK;
}

bool cs_encoded_has_counters(const cs_encoded *encoded, const cs_params *params)
{
    return !cs_totals_exact(&encoded->totals) ||
           encoded->members.count > cs_params_head_size(params) / 2;
}

void cs_encoded_add_to(const cs_encoded *encoded, cs_counters *sum, int sign)
{
    cs_packed_add(sum, encoded->counters, encoded->counter_bound, sign);
    cs_scatter scatter = {.counters = sum};
    for (cs_reader list = {.rest = encoded->members.bytes}; list.rest.size > 0;) {
        cs_member member;
        cs_encoded_next_key(&list, sum->params.seed, &member);
        cs_scatter_add(&scatter, member.id, member.count, sign);
    }
    cs_scatter_flush(&scatter);
}

static void nominate(const cs_encoded *encoded, cs_sketch *sketch)
{
    uint64_t seed = sketch->params.seed;
    for (cs_reader list = {.rest = encoded->candidates.bytes}; list.rest.size > 0;) {
        cs_member key;
        cs_span name = encoded->format == CS_FORMAT_2 ? cs_encoded_next_key(&list, seed, &key)
                                                      : cs_read_string(&list);
        cs_sketch_nominate(sketch, cs_key_id(name, seed), name);
    }
}

cs_sketch *cs_decode(const cs_encoded *encoded, const cs_params *params)
{
    cs_reader list;
    cs_sketch *sketch = cs_sketch_start(params);
    if (!sketch || !read_members(encoded, params->seed, &list, &sketch->head) ||
        (cs_encoded_has_counters(encoded, params) && cs_sketch_grow(sketch, NULL) != CS_OK)) {
        cs_sketch_free(sketch);
        return NULL;
    }
    sketch->bound = encoded->bound;
    if (sketch->counters) {
        uint64_t largest; /* measured, so that the counters are as narrow as they can be */
        cs_packed_check(encoded->counters, cs_params_cells(params), &largest);
        cs_packed_add(sketch->counters, encoded->counters, largest, 1);
        if (cs_sketch_had_negative(sketch))
            cs_sketch_expect_cancelling(sketch);
        nominate(encoded, sketch);
    }
    return sketch;
}
