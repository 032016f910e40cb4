/* The table of routes, who may take each, and how a failure reads in HTTP. */
#include "server/api/api.h"

#include "common/base/text.h"
#include "io/clock.h"
#include "proto/answers/query.h"
#include "proto/text/scan.h"
#include "server/api/call.h"

#include <stdio.h>

#define JSON_TYPE "application/json"

enum {
    TURN_US = 3000 /* that a sequel may take before the loop goes on */
};

typedef struct route {
    const char *method;
    const char *path; /* V is 1 or 2, N a sketch's name, and * any segment */
    rights needed;
    handler *handle;
    answer_function *answer; /* in place of a handler: it is asked about the sketch */
} route;

static const route routes[] = {
    {"POST", "/vV/sketches/N/updates", MAY_UPDATE, .handle = handle_updates},
    {"GET", "/vV/sketches/N/count", MAY_READ, .answer = answer_count},
    {"GET", "/vV/sketches/N/f2", MAY_READ, .answer = answer_f2},
    {"GET", "/vV/sketches/N/top", MAY_READ, .answer = answer_top},
    {"GET", "/vV/sketches/N/history", MAY_READ, .answer = answer_history},
    {"GET", "/vV/sketches/N/counters", MAY_READ, .handle = handle_counters},
    {"GET", "/vV/sketches/N/export", MAY_READ, .handle = handle_export},
    {"POST", "/vV/sketches/N/merge", MAY_MANAGE, .handle = handle_merge},
    {"POST", "/vV/sketches/N/reset", MAY_MANAGE, .handle = handle_reset},
    {"GET", "/vV/sketches/N", MAY_READ, .answer = answer_describe},
    {"PUT", "/vV/sketches/N", MAY_MANAGE, .handle = handle_create},
    {"DELETE", "/vV/sketches/N", MAY_MANAGE, .handle = handle_delete},
    {"GET", "/vV/sketches", MAY_READ, .handle = handle_list},
    {"GET", "/vV/compare", MAY_READ, .handle = handle_compare},
    {"GET", "/vV/peers", MAY_READ, .handle = handle_peers},
    {"GET", "/metrics", MAY_READ, .handle = handle_metrics},
    {"GET", "/openapi.json", MAY_READ, .handle = handle_asset},
    {"GET", "/healthz", MAY_NOTHING, .handle = handle_health},
    {"GET", "/", MAY_NOTHING, .handle = handle_asset},
    {"GET", "/static/*", MAY_NOTHING, .handle = handle_asset},
};

static const uint16_t http_statuses[] = {
    [CS_INVALID] = 400,         [CS_NOT_FOUND] = 404,      [CS_CONFLICT] = 409,
    [CS_OVERFLOW] = 422,        [CS_TOO_LARGE] = 413,      [CS_LIMIT] = 429,
    [CS_NO_MEMORY] = 503,       [CS_CORRUPT] = 400,        [CS_UNSUPPORTED] = 415,
    [CS_UNAUTHORIZED] = 401,    [CS_FORBIDDEN] = 403,      [CS_STORAGE] = 503,
    [CS_UNKNOWN_OUTCOME] = 500, [CS_UNKNOWN_CLIENT] = 409, [CS_NETWORK] = 502,
    [CS_TIMEOUT] = 408,
};

static void drop_sequel(api_reply *reply)
{
    api_sequel *sequel = reply->sequel;
    if (sequel && sequel->share > 0)
        budget_hold(sequel->buffers, &sequel->share, 0, NULL);
    if (sequel)
        sequel->free(sequel);
    reply->sequel = NULL;
}

void api_reply_free(api_reply *reply)
{
    drop_sequel(reply);
    cs_buf_free(&reply->body);
}

static bool keep_for_next_turn(api_sequel *sequel, size_t size)
{
    if (!sequel->buffers || budget_hold(sequel->buffers, &sequel->share, size, NULL) == CS_OK)
        return true;
    cs_error_set(&sequel->failure, CS_LIMIT,
                 "there is no room for a reply of over %zu bytes (--max-buffered)", size);
    return false;
}

bool api_proceed(api_reply *reply)
{
    api_sequel *sequel = reply->sequel;
    if (!sequel)
        return false;
    uint64_t until_us = clock_steady_us() + TURN_US;
    bool more;
    do
        more = sequel->extend(sequel, &reply->body) && !reply->body.failed;
    while (more && clock_steady_us() < until_us);
    if (more && keep_for_next_turn(sequel, reply->body.size + sequel->kept))
        return true;

    cs_error error = sequel->failure;
    drop_sequel(reply);
    if (reply->body.failed)
        (void)cs_fail_memory(&error);
    if (error.status != CS_OK)
        api_refuse(reply, &error);
    return false;
}

void api_refuse(api_reply *reply, const cs_error *error)
{
    api_reply_free(reply);
    reply->status = http_statuses[error->status];
    reply->retry = reply->status == 429 || reply->status == 503;
    reply->content_type = JSON_TYPE;
    reply->after_commit = false;
    answer_error(error, &reply->body);
}

/* `name` gets the segment that stands for N, if there is one. */
static bool path_matches(const char *pattern, cs_span path, cs_span *name)
{
    *name = (cs_span){0};
    for (; *pattern; pattern++) {
        if (*pattern == 'N')
            *name = scan_take(&path, scan_for(path, '/'));
        else if (*pattern == '*')
            scan_take(&path, scan_for(path, '/'));
        else if (path.size > 0 && (*pattern == 'V' ? path.data[0] == '1' || path.data[0] == '2'
                                                   : path.data[0] == *pattern))
            path = cs_span_skip(path, 1);
        else
            return false;
    }
    return path.size == 0;
}

static bool only_reads(const route *way)
{
    return strcmp(way->method, "GET") == 0;
}

static const route *find_route(const frame_request *request, cs_span *name)
{
    cs_span path = {request->target.data, scan_for(request->target, '?')};
    cs_span method = cs_span_is(request->method, "HEAD") ? cs_span_of("GET") : request->method;
    for (size_t i = 0; i < CS_COUNT_OF(routes); i++)
        if (path_matches(routes[i].path, path, name) && cs_span_is(method, routes[i].method))
            return &routes[i];
    return NULL;
}

bool api_is_open(const frame_request *request)
{
    cs_span name;
    const route *way = find_route(request, &name);
    return way && way->needed == MAY_NOTHING;
}

/* 405 if the path has other methods, and otherwise 404. */
static cs_status refuse_route(call *c)
{
    char *allow = c->reply->allow;
    size_t used = 0;
    cs_span name;
    for (size_t i = 0; i < CS_COUNT_OF(routes); i++)
        if (path_matches(routes[i].path, c->path, &name))
            used += (size_t)snprintf(allow + used, sizeof c->reply->allow - used, "%s%s",
                                     used ? ", " : "",
                                     only_reads(&routes[i]) ? "GET, HEAD" : routes[i].method);
    if (used == 0)
        return cs_fail(c->error, CS_NOT_FOUND, "there is no route %s; /openapi.json lists them",
                       CS_SHOW(c->path));
    c->refusal = 405;
    return cs_fail(c->error, CS_UNSUPPORTED, "%s takes %s, not %s", CS_SHOW(c->path), allow,
                   CS_SHOW(c->request->method));
}

enum {
    NAME_ROOM = 3 * NAME_MAX_SIZE /* for a name with every byte percent-encoded */
};

/* Finds the call's route, checks its rights, and decodes its name into `room`. */
static cs_status resolve(call *c, rights held, char room[NAME_ROOM])
{
    cs_span name;
    c->parameters = c->request->target;
    c->path = scan_field(&c->parameters, '?');
    c->route = find_route(c->request, &name);
    if (!c->route)
        return held ? refuse_route(c) : rights_check(held, MAY_READ, c->error);
    cs_status status = c->route->needed ? rights_check(held, c->route->needed, c->error) : CS_OK;
    if (status || !name.data)
        return status;
    c->name.data = room;
    if (name.size > NAME_ROOM || !percent_decode(name, room, &c->name.size))
        c->name = name;
    return name_check(c->name, c->error);
}

/* A daemon that forwards holds only what has come in the last moment. */
static bool needs_counts(const route *way)
{
    return way->answer ? way->answer != answer_describe
                       : way->handle == handle_counters || way->handle == handle_export ||
                             way->handle == handle_compare;
}

static cs_status dispatch(call *c)
{
    const char *receiver = c->self->settings->forward;
    if (receiver && needs_counts(c->route))
        return cs_fail(c->error, CS_CONFLICT,
                       "this daemon forwards its counts to %s and keeps none; ask there", receiver);
    c->now_us = clock_unix_us();
    c->v2 = c->path.size > 3 && memcmp(c->path.data, "/v2/", 4) == 0;
    c->reply->status = 200;
    c->reply->content_type = JSON_TYPE;
    if (!only_reads(c->route))
        return change_once(c, c->route->handle);
    cs_status status = c->route->answer ? handle_answer(c, c->route->answer) : c->route->handle(c);
    if (status == CS_OK && c->reply->body.failed)
        return cs_fail_memory(c->error);
    return status;
}

static void refuse(const call *c)
{
    c->self->traffic[c->via].errors++;
    api_refuse(c->reply, c->error);
    if (c->refusal)
        c->reply->status = c->refusal;
}

bool api_admit(node *self, const frame_request *request, rights held, transport via,
               api_reply *reply)
{
    cs_error error;
    char room[NAME_ROOM];
    call c = {.self = self, .request = request, .via = via, .reply = reply, .error = &error};
    if (resolve(&c, held, room) == CS_OK)
        return true;
    refuse(&c);
    return false;
}

void api_handle(node *self, const frame_request *request, rights held, transport via,
                api_reply *reply)
{
    cs_error error;
    char room[NAME_ROOM];
    call c = {.self = self, .request = request, .via = via, .reply = reply, .error = &error};
    if (resolve(&c, held, room) || dispatch(&c))
        refuse(&c);
}
