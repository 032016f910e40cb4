/* The typed calls: each spells a target, makes the request, and reads the JSON that comes back. */
#include "client/client.h"
#include "client/replies.h"
#include "client/target.h"
#include "common/estimate/confidence.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

/* A request being put together. As with a buffer, the first failure sticks. */
typedef struct call {
    skc_client *client;
    cs_error *error;
    cs_status status;
    bool v2;
    cs_buf target;
    const char *content_type;
    cs_span body;
    skc_response response;
} call;

static call call_in(skc_client *client, bool v2, const char *sketch, const char *action,
                    cs_error *error)
{
    call made = {.client = client, .error = error, .v2 = v2};
    target_start(&made.target, v2);
    if (sketch)
        made.status = target_put_sketch(&made.target, sketch, action, error);
    else
        cs_buf_printf(&made.target, "%s", action);
    return made;
}

static call call_on(skc_client *client, const char *sketch, const char *action, cs_error *error)
{
    return call_in(client, false, sketch, action, error);
}

static call call_v2(skc_client *client, const char *sketch, const char *action, cs_error *error)
{
    return call_in(client, true, sketch, action, error);
}

static void put_number(call *request, const char *name, const char *format, ...) CS_PRINTF(3, 4);

static void put_number(call *request, const char *name, const char *format, ...)
{
    char text[48];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    target_put_parameter(&request->target, name, cs_span_of(text));
}

/* All 17 digits of d.ddde-XX, around whichever decimal mark the caller's locale has. */
static void put_fraction(call *request, const char *name, double fraction)
{
    char text[48];
    snprintf(text, sizeof text, "%.16e", fraction);
    const char *mark = text + 1;
    put_number(request, name, "%c.%s", text[0], mark + strcspn(mark, "0123456789"));
}

static void put_confidence(call *request, double confidence)
{
    if (confidence == CS_DEFAULT_CONFIDENCE)
        return;
    if (request->status == CS_OK && !(confidence > 0 && confidence < 1))
        request->status = cs_fail(request->error, CS_INVALID,
                                  "confidence %g is not strictly between 0 and 1", confidence);
    put_fraction(request, "confidence", confidence);
}

static void put_period(call *request, const skc_period *period, const char *last, const char *ago)
{
    if (period && period->last_ms)
        put_number(request, last, "%" PRIu64 "ms", period->last_ms);
    if (period && period->ago_ms)
        put_number(request, ago, "%" PRIu64 "ms", period->ago_ms);
}

static void read_period(json_value object, skc_period *period)
{
    if (period && !(json_to_u64(json_get(object, "from"), &period->from_ms) &&
                    json_to_u64(json_get(object, "to"), &period->to_ms)))
        period->from_ms = period->to_ms = 0;
}

static cs_status send_once(call *request, const char *method)
{
    return skc_request(request->client, method, request->target.data, request->content_type,
                       request->body.data, request->body.size, &request->response, request->error);
}

/* Sends the request, to /v1 if the daemon has no /v2, and frees its target. */
static cs_status perform(call *request, const char *method)
{
    if (request->status == CS_OK && request->target.failed)
        request->status = cs_fail_memory(request->error);
    if (request->status == CS_OK)
        request->status = send_once(request, method);
    if (request->v2 && reply_lacks_route(&request->response)) {
        target_fall_back(&request->target);
        request->status = send_once(request, method);
    }
    cs_buf_free(&request->target);
    return request->status;
}

/* Performs a GET, and makes room for the answer's keys or names in the client. */
static cs_status fetch(call *request, json_value *answer)
{
    if (perform(request, "GET") != CS_OK)
        return request->status;
    cs_span body = {request->response.body, request->response.body_size};
    cs_buf_free(&request->client->results);
    cs_buf_free(&request->client->names);
    if (!cs_buf_reserve(&request->client->names, body.size))
        return cs_fail_memory(request->error);
    return reply_parse(body, answer, request->error);
}

static cs_status judge(const skc_client *client, bool well_formed, cs_error *error)
{
    if (client->results.failed)
        return cs_fail_memory(error);
    return well_formed ? CS_OK : cs_fail(error, CS_CORRUPT, "the daemon's answer lacks a field");
}

/* Appends one element of an array to the client's results. False if it is malformed. */
typedef bool item_reader(skc_client *client, json_value item);

static cs_status read_results(skc_client *client, json_value list, item_reader *read_item,
                              cs_error *error)
{
    bool valid = list.type == JSON_ARRAY;
    json_value item;
    for (json_cursor at = json_enter(list); valid && json_next_element(&at, &item);)
        valid = read_item(client, item);
    return judge(client, valid, error);
}

static void put_params(cs_buf *body, const cs_params *params)
{
    cs_buf_printf(body, ",\"seed\":\"%" PRIu64 "\",\"top\":%" PRIu32, params->seed, params->top);
    if (params->width)
        cs_buf_printf(body, ",\"width\":%" PRIu32, params->width);
    if (params->depth)
        cs_buf_printf(body, ",\"depth\":%" PRIu32, params->depth);
    if (params->field)
        cs_buf_printf(body, ",\"field\":\"m%d\"", (int)params->field);
}

cs_status skc_create(skc_client *client, const char *sketch, const cs_params *params,
                     uint64_t window_ms, uint32_t slots, cs_error *error)
{
    cs_buf body = {0};
    if (params)
        put_params(&body, params);
    if (window_ms)
        cs_buf_printf(&body, ",\"window\":\"%" PRIu64 "ms\"", window_ms);
    if (slots)
        cs_buf_printf(&body, ",\"slots\":%" PRIu32, slots);
    cs_buf_printf(&body, body.size ? "}" : "{}");

    call request = call_on(client, sketch, "", error);
    if (body.failed)
        request.status = cs_fail_memory(error);
    else
        body.data[0] = '{'; /* over the first member's comma */
    request.content_type = "application/json";
    request.body = cs_buf_span(&body);
    cs_status status = perform(&request, "PUT");
    cs_buf_free(&body);
    return status;
}

cs_status skc_describe(skc_client *client, const char *sketch, skc_description *description,
                       cs_error *error)
{
    call request = call_on(client, sketch, "", error);
    json_value answer;
    cs_status status = fetch(&request, &answer);
    if (status != CS_OK)
        return status;
    return judge(client, reply_read_description(answer, &client->names, description), error);
}

static bool read_description(skc_client *client, json_value item)
{
    skc_description description = {0};
    bool valid = reply_read_description(item, &client->names, &description);
    cs_buf_put(&client->results, &description, sizeof description);
    return valid;
}

cs_status skc_list(skc_client *client, const skc_description **sketches, size_t *count,
                   cs_error *error)
{
    call request = call_on(client, NULL, "/sketches", error);
    json_value answer;
    cs_status status = fetch(&request, &answer);
    if (status != CS_OK)
        return status;
    status = read_results(client, json_get(answer, "sketches"), read_description, error);
    *sketches = (const void *)client->results.data;
    *count = client->results.size / sizeof **sketches;
    return status;
}

cs_status skc_reset(skc_client *client, const char *sketch, cs_error *error)
{
    call request = call_on(client, sketch, "/reset", error);
    return perform(&request, "POST");
}

cs_status skc_delete(skc_client *client, const char *sketch, cs_error *error)
{
    call request = call_on(client, sketch, "", error);
    return perform(&request, "DELETE");
}

/* Completes and performs a query of one period of one sketch. */
static cs_status estimate(call *request, skc_period *period, double confidence, json_value *answer)
{
    put_confidence(request, confidence);
    put_period(request, period, "last", "ago");
    cs_status status = fetch(request, answer);
    if (status == CS_OK)
        read_period(*answer, period);
    return status;
}

cs_status skc_f2(skc_client *client, const char *sketch, skc_period *period, double confidence,
                 cs_estimate *f2, cs_error *error)
{
    call request = call_on(client, sketch, "/f2", error);
    json_value answer;
    cs_status status = estimate(&request, period, confidence, &answer);
    return status == CS_OK ? judge(client, reply_read_estimate(answer, f2), error) : status;
}

static json_value first_count(json_value answer)
{
    json_value counts = json_get(answer, "counts");
    json_cursor at = json_enter(counts);
    json_value first;
    return counts.type == JSON_ARRAY && json_next_element(&at, &first) ? first : (json_value){0};
}

cs_status skc_count(skc_client *client, const char *sketch, skc_period *period, const void *key,
                    size_t key_size, double confidence, cs_estimate *count, cs_error *error)
{
    call request = call_on(client, sketch, "/count", error);
    target_put_parameter(&request.target, "key", (cs_span){key, key_size});
    json_value answer;
    cs_status status = estimate(&request, period, confidence, &answer);
    if (status != CS_OK)
        return status;
    return judge(client, reply_read_estimate(first_count(answer), count), error);
}

static bool read_key_counts(skc_client *client, json_value list, cs_key_count *entries,
                            size_t *count)
{
    size_t capacity = *count;
    *count = 0;
    bool valid = list.type == JSON_ARRAY;
    json_value item;
    for (json_cursor at = json_enter(list);
         valid && *count < capacity && json_next_element(&at, &item);)
        valid = reply_read_key_count(item, &client->names, &entries[(*count)++]);
    return valid;
}

static void put_k(call *request, size_t count)
{
    put_number(request, "k", "%zu", CS_MIN(CS_MAX(count, 1), CS_MAX_TOP));
}

cs_status skc_top(skc_client *client, const char *sketch, skc_period *period, double confidence,
                  cs_key_count *top, size_t *count, cs_error *error)
{
    call request = call_on(client, sketch, "/top", error);
    put_k(&request, *count);
    json_value answer;
    cs_status status = estimate(&request, period, confidence, &answer);
    if (status != CS_OK)
        return status;
    return judge(client, read_key_counts(client, json_get(answer, "top"), top, count), error);
}

static bool read_comparison(json_value answer, cs_comparison *comparison)
{
    return reply_read_estimate(json_get(answer, "inner_product"), &comparison->inner_product) &&
           reply_read_estimate(json_get(answer, "distance"), &comparison->distance) &&
           reply_read_estimate(json_get(answer, "cosine"), &comparison->cosine);
}

/* Completes and performs a query of two sides. */
static cs_status compare(call *request, const char *a, skc_period *a_period, const char *b,
                         skc_period *b_period, double confidence, json_value *answer)
{
    target_put_parameter(&request->target, "a", cs_span_of(a));
    target_put_parameter(&request->target, "b", cs_span_of(b));
    put_period(request, a_period, "a_last", "a_ago");
    put_period(request, b_period, "b_last", "b_ago");
    put_confidence(request, confidence);
    cs_status status = fetch(request, answer);
    if (status == CS_OK) {
        read_period(json_get(*answer, "a"), a_period);
        read_period(json_get(*answer, "b"), b_period);
    }
    return status;
}

cs_status skc_compare(skc_client *client, const char *a, skc_period *a_period, const char *b,
                      skc_period *b_period, double confidence, cs_comparison *comparison,
                      cs_key_count *changes, size_t *count, cs_error *error)
{
    call request = call_on(client, NULL, "/compare", error);
    put_k(&request, count ? *count : 0);
    json_value answer;
    cs_status status = compare(&request, a, a_period, b, b_period, confidence, &answer);
    if (status != CS_OK)
        return status;
    bool valid = read_comparison(answer, comparison) &&
                 (!count || read_key_counts(client, json_get(answer, "changes"), changes, count));
    return judge(client, valid, error);
}

static bool read_slot(skc_client *client, json_value item)
{
    skc_slot slot = {0};
    bool valid = reply_read_slot(item, &slot);
    cs_buf_put(&client->results, &slot, sizeof slot);
    return valid;
}

cs_status skc_history(skc_client *client, const char *sketch, double confidence,
                      const skc_slot **slots, size_t *count, cs_error *error)
{
    call request = call_on(client, sketch, "/history", error);
    json_value answer;
    cs_status status = estimate(&request, NULL, confidence, &answer);
    if (status != CS_OK)
        return status;
    status = read_results(client, json_get(answer, "slots"), read_slot, error);
    *slots = (const void *)client->results.data;
    *count = client->results.size / sizeof **slots;
    return status;
}

static cs_status get_file(call request, const void **file, size_t *file_size)
{
    if (perform(&request, "GET") == CS_OK) {
        *file = request.response.body;
        *file_size = request.response.body_size;
    }
    return request.status;
}

cs_status skc_export(skc_client *client, const char *sketch, const void **file, size_t *file_size,
                     cs_error *error)
{
    return get_file(call_on(client, sketch, "/export", error), file, file_size);
}

static cs_status post_file(call *request, const void *file, size_t file_size)
{
    request->content_type = "application/octet-stream";
    request->body = (cs_span){file, file_size};
    return perform(request, "POST");
}

cs_status skc_merge(skc_client *client, const char *sketch, const void *file, size_t file_size,
                    cs_error *error)
{
    call request = call_on(client, sketch, "/merge", error);
    return post_file(&request, file, file_size);
}

cs_status skc_merge_weighted(skc_client *client, const char *sketch, const void *file,
                             size_t file_size, int64_t weight, cs_error *error)
{
    call request = call_on(client, sketch, "/merge", error);
    put_number(&request, "weight", "%" PRId64, weight);
    return post_file(&request, file, file_size);
}

/* ---- /v2 ---- */

/* Puts the scope's times, and returns the rest of it. */
static skc_period *put_scope(call *request, skc_scope *scope, const char *from, const char *to)
{
    if (scope && scope->from_ms)
        put_number(request, from, "%" PRIu64, scope->from_ms);
    if (scope && scope->to_ms)
        put_number(request, to, "%" PRIu64, scope->to_ms);
    return scope ? &scope->period : NULL;
}

static cs_status estimate_v2(call *request, skc_scope *scope, double confidence, json_value *answer)
{
    return estimate(request, put_scope(request, scope, "from", "to"), confidence, answer);
}

cs_status skc_f2_v2(skc_client *client, const char *sketch, skc_scope *scope, double confidence,
                    cs_skew *skew, cs_error *error)
{
    call request = call_v2(client, sketch, "/f2", error);
    json_value answer;
    cs_status status = estimate_v2(&request, scope, confidence, &answer);
    return status == CS_OK ? judge(client, reply_read_skew(answer, answer, skew), error) : status;
}

cs_status skc_count_v2(skc_client *client, const char *sketch, skc_scope *scope, const void *key,
                       size_t key_size, double confidence, cs_answer *count, cs_error *error)
{
    call request = call_v2(client, sketch, "/count", error);
    target_put_parameter(&request.target, "key", (cs_span){key, key_size});
    json_value answer;
    cs_status status = estimate_v2(&request, scope, confidence, &answer);
    if (status != CS_OK)
        return status;
    return judge(client, reply_read_answer(first_count(answer), count), error);
}

static bool read_keys(skc_client *client, json_value answer, const char *name, skc_keys *out)
{
    json_value list = json_get(answer, name);
    json_value item;
    out->ranking = (cs_ranking){0};
    for (json_cursor at = json_enter(list);
         list.type == JSON_ARRAY && json_next_element(&at, &item);) {
        cs_key_count named;
        if (out->ranking.count == out->capacity ||
            !reply_read_key_count(item, &client->names, &named))
            return false;
        cs_key_answer *entry = &out->keys[out->ranking.count++];
        *entry = (cs_key_answer){.key = named.key, .key_size = named.key_size};
        reply_read_answer(item, &entry->count);
    }
    return list.type == JSON_ARRAY && reply_read_ranking(answer, &out->ranking);
}

cs_status skc_top_v2(skc_client *client, const char *sketch, skc_scope *scope, double confidence,
                     uint64_t min, double min_share, skc_keys *top, cs_error *error)
{
    if (!(min_share >= 0 && min_share <= 1))
        return cs_fail(error, CS_INVALID, "min_share %g is not from 0 to 1", min_share);
    call request = call_v2(client, sketch, "/top", error);
    put_number(&request, "k", "%zu", top->capacity);
    if (min)
        put_number(&request, "min", "%" PRIu64, min);
    if (min_share > 0)
        put_fraction(&request, "min_share", min_share);
    json_value answer;
    cs_status status = estimate_v2(&request, scope, confidence, &answer);
    return status == CS_OK ? judge(client, read_keys(client, answer, "top", top), error) : status;
}

static bool read_contrast(json_value answer, cs_contrast *contrast)
{
    return reply_read_answer(json_get(answer, "inner_product"), &contrast->inner_product) &&
           reply_read_answer(json_get(answer, "distance"), &contrast->distance) &&
           reply_read_answer(json_get(answer, "cosine"), &contrast->cosine);
}

cs_status skc_compare_v2(skc_client *client, const char *a, skc_scope *a_scope, const char *b,
                         skc_scope *b_scope, double confidence, cs_contrast *contrast,
                         skc_keys *changes, cs_error *error)
{
    call request = call_v2(client, NULL, "/compare", error);
    put_number(&request, "k", "%zu", changes ? changes->capacity : 0);
    skc_period *a_period = put_scope(&request, a_scope, "a_from", "a_to");
    skc_period *b_period = put_scope(&request, b_scope, "b_from", "b_to");
    json_value answer;
    cs_status status = compare(&request, a, a_period, b, b_period, confidence, &answer);
    if (status != CS_OK)
        return status;
    bool valid = read_contrast(answer, contrast) &&
                 (!changes || read_keys(client, answer, "changes", changes));
    return judge(client, valid, error);
}

static bool read_slot_skew(skc_client *client, json_value item)
{
    skc_slot plain = {0};
    bool valid = reply_read_slot(item, &plain);
    skc_slot_skew slot = {.from_ms = plain.from_ms, .to_ms = plain.to_ms, .updates = plain.updates};
    valid = valid && reply_read_skew(item, json_get(item, "f2"), &slot.skew);
    cs_buf_put(&client->results, &slot, sizeof slot);
    return valid;
}

cs_status skc_history_v2(skc_client *client, const char *sketch, skc_scope *scope,
                         double confidence, const skc_slot_skew **slots, size_t *count,
                         cs_error *error)
{
    call request = call_v2(client, sketch, "/history", error);
    json_value answer;
    cs_status status = estimate_v2(&request, scope, confidence, &answer);
    if (status != CS_OK)
        return status;
    status = read_results(client, json_get(answer, "slots"), read_slot_skew, error);
    *slots = (const void *)client->results.data;
    *count = client->results.size / sizeof **slots;
    return status;
}

cs_status skc_export_v2(skc_client *client, const char *sketch, const void **file,
                        size_t *file_size, cs_error *error)
{
    return get_file(call_v2(client, sketch, "/export", error), file, file_size);
}
