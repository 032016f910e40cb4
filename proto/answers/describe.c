/* A sketch's shape as JSON, both ways: the description, and the body that creates one. */
#include "common/base/text.h"
#include "common/replica/usage.h"
#include "proto/answers/answers.h"
#include "proto/answers/document.h"
#include "proto/answers/query.h"
#include "proto/text/json.h"
#include "proto/text/names.h"

#include <inttypes.h>

static void put_description(branch object, const answer_subject *subject)
{
    const cs_shape *shape = &subject->parts->metadata.shape;
    cs_usage usage = cs_parts_usage(subject->parts);
    char text[24];
    char *end = text + sizeof text;
    char *seed = integer_spell(end, shape->params.seed, false);

    branch_text(object, "name", subject->name);
    branch_u64(object, "width", shape->params.width);
    branch_u64(object, "depth", shape->params.depth);
    branch_text(object, "seed", (cs_span){seed, (size_t)(end - seed)});
    branch_text(object, "field", cs_span_of(field_name(shape->params.field)));
    branch_u64(object, "top", shape->params.top);
    if (shape->window_ms) {
        branch_text(object, "window", cs_span_of(duration_format(text, shape->window_ms)));
        branch_u64(object, "slots", shape->slots);
    } else {
        branch_null(object, "window");
        branch_null(object, "slots");
    }
    branch_u64(object, "updates", usage.updates);
    branch_u64(object, "memory_bytes", usage.memory + subject->extra_memory);
    branch_u64(object, "parts", usage.parts);
    if (subject->v2) {
        branch_u64(object, "reserved_bytes", usage.reservation + subject->extra_reservation);
        branch_bool(object, "reserve", subject->parts->reserved);
    }
}

cs_status answer_describe(const answer_subject *subject, cs_span parameters, size_t max_memory,
                          cs_buf *out, cs_error *error)
{
    (void)max_memory;
    cs_status status = query_check_empty(parameters, error);
    if (status)
        return status;
    document doc;
    put_description(document_begin(&doc), subject);
    return document_end(&doc, out, error);
}

void answer_merged(const cs_merged *merged, const cs_shape *shape, cs_buf *out)
{
    document doc;
    branch root = document_begin(&doc);
    branch_u64(root, "merged", merged->taken);
    branch_u64(root, "skipped", merged->held);
    if (shape->window_ms)
        branch_u64(root, "expired", merged->expired);
    document_end(&doc, out, NULL);
}

enum member {
    WIDTH,
    DEPTH,
    EPSILON,
    DELTA,
    SEED,
    FIELD,
    TOP,
    WINDOW,
    SLOTS,
    RESERVE,
    MEMBER_COUNT
};

static const char *const member_names[MEMBER_COUNT] = {
    "width", "depth", "epsilon", "delta", "seed", "field", "top", "window", "slots", "reserve"};

static cs_status find_members(json_value object, json_value *members, cs_error *error)
{
    json_value name;
    json_value value;
    for (json_cursor at = json_enter(object); json_next_member(&at, &name, &value);) {
        size_t i = 0;
        while (i < MEMBER_COUNT && !json_string_is(name, member_names[i]))
            i++;
        if (i == MEMBER_COUNT)
            return cs_fail(error, CS_INVALID,
                           "unknown field %s: a sketch has width and depth, or epsilon and delta, "
                           "and seed, field, top, window and slots",
                           CS_SHOW(name.text));
        if (members[i].type != JSON_ABSENT)
            return cs_fail(error, CS_INVALID, "%s is given more than once", member_names[i]);
        members[i] = value;
    }
    return CS_OK;
}

/* Each reader below leaves its result alone when the member is absent. */

static cs_status read_count(const json_value *members, enum member which, uint32_t least,
                            uint32_t most, uint32_t *count, cs_error *error)
{
    uint64_t number = *count;
    if (members[which].type != JSON_ABSENT &&
        (!json_to_u64(members[which], &number) || number < least || number > most))
        return cs_fail(error, CS_INVALID, "%s must be an integer from %u to %u, not %s",
                       member_names[which], least, most, CS_SHOW(members[which].text));
    *count = (uint32_t)number;
    return CS_OK;
}

static cs_status read_real(const json_value *members, enum member which, double *number,
                           cs_error *error)
{
    if (members[which].type == JSON_ABSENT || json_to_double(members[which], number))
        return CS_OK;
    return cs_fail(error, CS_INVALID, "%s must be a number between 0 and 1, not %s",
                   member_names[which], CS_SHOW(members[which].text));
}

static cs_status read_size(const json_value *members, cs_params *params, cs_error *error)
{
    if (members[EPSILON].type == JSON_ABSENT && members[DELTA].type == JSON_ABSENT) {
        if (read_count(members, WIDTH, 2, CS_MAX_WIDTH, &params->width, error))
            return CS_INVALID;
        return read_count(members, DEPTH, 1, CS_MAX_DEPTH, &params->depth, error);
    }
    if (members[WIDTH].type != JSON_ABSENT || members[DEPTH].type != JSON_ABSENT)
        return cs_fail(error, CS_INVALID, "give width and depth, or epsilon and delta, not both");
    if (members[EPSILON].type == JSON_ABSENT)
        return cs_fail(error, CS_INVALID, "delta needs epsilon, the error that it is the risk of");
    double epsilon = 0;
    double delta = 0.01;
    if (read_real(members, EPSILON, &epsilon, error) || read_real(members, DELTA, &delta, error))
        return CS_INVALID;
    return cs_params_fit(params, epsilon, delta, error);
}

/* A short string, unescaped into `room`. A longer one is cut, and then spells nothing valid. */
static cs_span read_word(json_value value, char room[64])
{
    size_t size = json_unescape(value, room, 64);
    return (cs_span){room, CS_MIN(size, 64)};
}

static cs_status read_hash(const json_value *members, cs_params *params, cs_error *error)
{
    char room[64];
    if (members[SEED].type != JSON_ABSENT && !json_to_u64(members[SEED], &params->seed))
        return cs_fail(error, CS_INVALID, "seed must be an integer from 0 to %" PRIu64 ", not %s",
                       UINT64_MAX, CS_SHOW(members[SEED].text));
    if (members[FIELD].type == JSON_ABSENT)
        return CS_OK;
    return field_parse(read_word(members[FIELD], room), &params->field, error);
}

/* null says that there is no window, as in a description, whatever the default is. */
static cs_status read_window(const json_value *members, cs_shape *shape, cs_error *error)
{
    char room[64];
    cs_error cause;
    if (members[WINDOW].type == JSON_NULL) {
        shape->window_ms = 0;
    } else if (members[WINDOW].type != JSON_ABSENT) {
        if (duration_parse(read_word(members[WINDOW], room), &shape->window_ms, &cause))
            return cs_fail(error, CS_INVALID, "window: %s", cause.message);
        if (shape->window_ms == 0)
            return cs_fail(error, CS_INVALID, "window must be longer than 0, or null for none");
    }
    if (!shape->window_ms)
        shape->slots = 0;
    else if (!shape->slots)
        shape->slots = CS_DEFAULT_SLOTS;
    if (members[SLOTS].type == JSON_ABSENT || members[SLOTS].type == JSON_NULL)
        return CS_OK;
    if (!shape->window_ms)
        return cs_fail(error, CS_INVALID, "slots needs a window to cut");
    return read_count(members, SLOTS, 1, CS_MAX_SLOTS, &shape->slots, error);
}

static cs_status read_reserve(const json_value *members, bool *reserve, cs_error *error)
{
    if (members[RESERVE].type == JSON_ABSENT)
        return CS_OK;
    if (members[RESERVE].type != JSON_BOOLEAN)
        return cs_fail(error, CS_INVALID, "reserve must be true or false, not %s",
                       CS_SHOW(members[RESERVE].text));
    if (reserve)
        *reserve = json_is_true(members[RESERVE]);
    return CS_OK;
}

cs_status answer_read_shape(cs_span body, cs_shape *shape, bool *reserve, cs_error *error)
{
    if (body.size == 0)
        return CS_OK;
    json_value root;
    cs_status status = json_parse(body, JSON_MAX_DEPTH, &root, error);
    if (status)
        return status;
    if (root.type != JSON_OBJECT)
        return cs_fail(error, CS_INVALID, "the body must be a JSON object, not %s",
                       json_type_name(root.type));
    json_value members[MEMBER_COUNT] = {0};
    if (find_members(root, members, error) || read_size(members, &shape->params, error) ||
        read_hash(members, &shape->params, error) ||
        read_count(members, TOP, 0, CS_MAX_TOP, &shape->params.top, error) ||
        read_window(members, shape, error) || read_reserve(members, reserve, error))
        return CS_INVALID;
    return cs_shape_check(shape, error);
}
