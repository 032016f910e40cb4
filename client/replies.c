#include "client/replies.h"

#include "proto/text/names.h"

#include <math.h>

enum {
    REPLY_MAX_DEPTH = 16
};

cs_status reply_parse(cs_span body, json_value *root, cs_error *error)
{
    if (json_parse(body, REPLY_MAX_DEPTH, root, NULL) != CS_OK || root->type != JSON_OBJECT)
        return cs_fail(error, CS_CORRUPT, "the daemon's answer is not a JSON object");
    return CS_OK;
}

/* The value's text, cut to fit `room`. */
static cs_span text_of(json_value value, char *room, size_t capacity)
{
    size_t size = json_unescape(value, room, capacity);
    return (cs_span){room, CS_MIN(size, capacity)};
}

cs_status reply_read_error(const skc_response *response, cs_error *error)
{
    json_value root;
    json_value refusal = {0};
    if (reply_parse((cs_span){response->body, response->body_size}, &root, NULL) == CS_OK)
        refusal = json_get(root, "error");
    char room[sizeof error->message];
    cs_status status = cs_status_named(text_of(json_get(refusal, "code"), room, sizeof room));
    if (refusal.type != JSON_OBJECT || status == CS_OK)
        return cs_fail(error, CS_CORRUPT, "the daemon answered with status %d and no reason",
                       response->http_status);
    cs_span message = text_of(json_get(refusal, "message"), room, sizeof room);
    return cs_fail(error, status, "%.*s", (int)message.size, message.data);
}

bool reply_lacks_route(const skc_response *response)
{
    static const char cause[] = "there is no route ";
    cs_error refusal;
    return response->http_status == 404 && reply_read_error(response, &refusal) == CS_NOT_FOUND &&
           strncmp(refusal.message, cause, strlen(cause)) == 0;
}

static bool read_number(json_value value, double if_null, double *number)
{
    *number = if_null;
    return value.type == JSON_NULL || json_to_double(value, number);
}

static bool read_if_present(json_value value, double unknown, double *number)
{
    return read_number(value, unknown, number) || value.type == JSON_ABSENT;
}

static void read_digits(json_value value, cs_estimate *estimate)
{
    *estimate = (cs_estimate){.digits = "nan"};
    if (value.type == JSON_NUMBER) {
        cs_span digits = text_of(value, estimate->digits, sizeof estimate->digits - 1);
        estimate->digits[digits.size] = '\0';
    }
}

bool reply_read_estimate(json_value object, cs_estimate *estimate)
{
    json_value value = json_get(object, "estimate");
    read_digits(value, estimate);
    return read_number(value, NAN, &estimate->estimate) &&
           read_number(json_get(object, "low"), -INFINITY, &estimate->low) &&
           read_number(json_get(object, "high"), INFINITY, &estimate->high);
}

bool reply_read_answer(json_value object, cs_answer *answer)
{
    json_value bound = json_get(object, "bound");
    answer->bound = json_string_is(bound, "exact")     ? CS_EXACT
                    : json_string_is(bound, "certain") ? CS_CERTAIN
                                                       : CS_PROBABLE;
    return reply_read_estimate(object, &answer->value);
}

bool reply_read_skew(json_value object, json_value f2, cs_skew *skew)
{
    cs_estimate *total = &skew->total;
    read_digits(json_get(object, "total"), total);
    bool valid = read_if_present(json_get(object, "total"), NAN, &total->estimate);
    total->low = isnan(total->estimate) ? -INFINITY : total->estimate;
    total->high = isnan(total->estimate) ? INFINITY : total->estimate;
    return valid && reply_read_answer(f2, &skew->f2) &&
           read_if_present(json_get(object, "effective_keys"), NAN, &skew->effective_keys);
}

bool reply_read_ranking(json_value object, cs_ranking *ranking)
{
    ranking->complete = json_is_true(json_get(object, "complete"));
    return read_if_present(json_get(object, "others_at_most"), INFINITY, &ranking->others_at_most);
}

bool reply_read_slot(json_value object, skc_slot *slot)
{
    return json_to_u64(json_get(object, "from"), &slot->from_ms) &&
           json_to_u64(json_get(object, "to"), &slot->to_ms) &&
           json_to_u64(json_get(object, "updates"), &slot->updates) &&
           reply_read_estimate(json_get(object, "f2"), &slot->f2);
}

bool reply_read_key_count(json_value object, cs_buf *room, cs_key_count *entry)
{
    json_value key = json_get(object, "key");
    json_value exact = json_get(object, "key_base64");
    char *bytes = room->data + room->size;
    size_t size = 0;
    if (key.type != JSON_STRING)
        return false;
    if (exact.type == JSON_ABSENT)
        size = json_unescape(key, bytes, key.text.size);
    else if (!json_to_bytes(exact, bytes, exact.text.size, &size))
        return false;
    room->size += size;
    *entry = (cs_key_count){.key = bytes, .key_size = size};
    return reply_read_estimate(object, &entry->count);
}

static bool read_u32(json_value value, uint32_t *number)
{
    uint64_t wide = 0;
    bool valid = json_to_u64(value, &wide) && wide <= UINT32_MAX;
    *number = (uint32_t)wide;
    return valid;
}

static bool read_params(json_value object, cs_params *params)
{
    char room[8];
    cs_span field = text_of(json_get(object, "field"), room, sizeof room);
    return read_u32(json_get(object, "width"), &params->width) &&
           read_u32(json_get(object, "depth"), &params->depth) &&
           read_u32(json_get(object, "top"), &params->top) &&
           json_to_u64(json_get(object, "seed"), &params->seed) &&
           field_parse(field, &params->field, NULL) == CS_OK;
}

static bool read_window(json_value object, skc_description *description)
{
    char room[24];
    json_value window = json_get(object, "window");
    return window.type == JSON_NULL || (duration_parse(text_of(window, room, sizeof room),
                                                       &description->window_ms, NULL) == CS_OK &&
                                        read_u32(json_get(object, "slots"), &description->slots));
}

bool reply_read_description(json_value object, cs_buf *room, skc_description *description)
{
    json_value name = json_get(object, "name");
    if (name.type != JSON_STRING)
        return false;
    *description = (skc_description){.name = room->data + room->size};
    room->size += json_unescape(name, room->data + room->size, name.text.size);
    room->data[room->size++] = '\0';
    return read_params(object, &description->params) && read_window(object, description) &&
           json_to_u64(json_get(object, "updates"), &description->updates) &&
           json_to_u64(json_get(object, "memory_bytes"), &description->memory_bytes) &&
           json_to_u64(json_get(object, "parts"), &description->parts);
}
