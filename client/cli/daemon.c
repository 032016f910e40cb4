#include "client/cli/daemon.h"

#include "client/cli/files.h"
#include "client/cli/spelling.h"
#include "client/cli/terminal.h"
#include "client/client.h"
#include "client/replies.h"
#include "client/target.h"
#include "io/clock.h"

enum {
    MAX_TOKEN_FILE_SIZE = 1 << 20,
    SILENCE_MS = 1000,
    MAX_GUESSES = 10000 /* of the names that a misspelt one is held against */
};

/* The first word that is not in a comment, so that a daemon's token file will do. */
static const char *find_token(char *text)
{
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    if (strncmp(text, byte_order_mark, strlen(byte_order_mark)) == 0)
        text += strlen(byte_order_mark);
    for (char *line; (line = strsep(&text, "\r\n"));) {
        line += strspn(line, " \t");
        line[strcspn(line, " \t")] = '\0';
        if (*line && *line != '#')
            return line;
    }
    return NULL;
}

/* Read once, since the file may be a pipe and bench connects many times. */
static cs_status load_token(invocation *call, cs_error *error)
{
    const char *path = call->values[OPT_TOKEN_FILE];
    if (!path || call->token)
        return CS_OK;
    cs_status status = file_read(path, MAX_TOKEN_FILE_SIZE, &call->token_file, error);
    cs_buf_put_u8(&call->token_file, '\0');
    if (status != CS_OK)
        return cs_fail(error, status, "--token-file: %s", error->message);
    if (call->token_file.failed)
        return cs_fail_memory(error);
    call->token = find_token(call->token_file.data);
    return call->token ? CS_OK : cs_fail(error, CS_INVALID, "%s holds no token", path);
}

static bool wants_tls(const invocation *call)
{
    return has_option(call, OPT_TLS) || has_option(call, OPT_TLS_CA);
}

static cs_status configure(invocation *call, skc_client *client, cs_error *error)
{
    uint64_t timeout_ms = client->talk.due.timeout_ms;
    cs_status status = option_duration(call, OPT_TIMEOUT, &timeout_ms, error);
    skc_set_timeout(client, (uint32_t)CS_MIN(timeout_ms, UINT32_MAX));
    if (status == CS_OK)
        status = load_token(call, error);
    if (status == CS_OK && call->token)
        status = skc_set_token(client, call->token, error);
    if (status == CS_OK && wants_tls(call))
        status = skc_set_tls(client, call->values[OPT_TLS_CA], error);
    return status;
}

static void hint_at_connection(invocation *call, const skc_client *client, const cs_error *error)
{
    if (error->status == CS_UNAUTHORIZED && !call->token)
        give_hint(call, "name a file that holds a token with --token-file or SKETCHCTL_TOKEN_FILE");
    else if (error->status != CS_NETWORK && error->status != CS_TIMEOUT)
        return;
    else if (!client->talk.reached)
        give_hint(call, "is sketchd running there? Start it with 'sketchd', or name another with "
                        "--server or SKETCHCTL_SERVER");
    else if (!client->talk.secured)
        give_hint(call,
                  "the daemon needs TLS on, and a certificate for this host from an authority "
                  "that the system or --tls-ca trusts");
    else
        give_hint(call, "--server takes the listen port (7061 by default), not the HTTP port%s",
                  wants_tls(call) ? "" : "; if the daemon uses TLS, add --tls or --tls-ca");
}

typedef struct port_check {
    invocation *call;
    uint64_t at_ms;
    bool wrong;
} port_check;

/* An HTTP port keeps silent at a greeting with a token, and hangs up on one without. The listen
 * port answers both. */
static int check_port(void *context)
{
    port_check *check = context;
    if (clock_steady_ms() < check->at_ms)
        return check->wrong;
    check->at_ms = UINT64_MAX;
    skc_client *other;
    if (skc_new(check->call->values[OPT_SERVER], &other, NULL) != CS_OK)
        return false;
    skc_set_timeout(other, SILENCE_MS);
    cs_error error;
    if (!wants_tls(check->call) ||
        skc_set_tls(other, check->call->values[OPT_TLS_CA], NULL) == CS_OK)
        check->wrong = session_connect(&other->talk, &error) == CS_NETWORK && other->talk.secured;
    skc_free(other);
    return check->wrong;
}

static cs_status greet(invocation *call, skc_client *client, cs_error *error)
{
    port_check check = {.call = call, .at_ms = clock_steady_ms() + SILENCE_MS};
    client_set_wait_hook(client, call->token ? check_port : NULL, &check);
    cs_status status = session_connect(&client->talk, error);
    client_set_wait_hook(client, NULL, NULL);
    if (status != CS_OK)
        hint_at_connection(call, client, error);
    return status;
}

cs_status daemon_connect(invocation *call, skc_client **client, cs_error *error)
{
    cs_status status = skc_new(call->values[OPT_SERVER], client, error);
    if (status != CS_OK)
        return blame_call(call, cs_fail(error, status, "--server: %s", error->message));
    status = configure(call, *client, error);
    if (status == CS_OK)
        status = greet(call, *client, error);
    if (status != CS_OK) {
        skc_free(*client);
        *client = NULL;
    }
    return status;
}

cs_status daemon_client(invocation *call, cs_error *error)
{
    return call->client ? CS_OK : daemon_connect(call, &call->client, error);
}

static cs_status spell_target(invocation *call, const api_call *request, bool v2, cs_buf *target,
                              cs_error *error)
{
    cs_status status = CS_OK;
    target_start(target, v2);
    if (request->path)
        cs_buf_printf(target, "%s", request->path);
    else
        status = target_put_sketch(target, request->sketch, request->action ? request->action : "",
                                   error);
    cs_buf_put(target, request->parameters.data, request->parameters.size);
    cs_buf_put_u8(target, '\0');
    return target->failed ? cs_fail_memory(error) : blame_call(call, status);
}

static cs_status send_to(invocation *call, const api_call *request, bool v2, skc_response *response,
                         cs_error *error)
{
    cs_buf target = {0};
    *response = (skc_response){0};
    cs_status status = spell_target(call, request, v2, &target, error);
    if (status == CS_OK)
        status = daemon_client(call, error);
    if (status == CS_OK)
        status = skc_request(call->client, request->method ? request->method : "GET", target.data,
                             request->content_type, request->body.data, request->body.size,
                             response, error);
    cs_buf_free(&target);
    return status;
}

static api_version settle_version(const invocation *call, api_version version)
{
    if (version != API_AS_PRINTED)
        return version;
    return !has_option(call, OPT_JSON) ? API_NEWEST : wants_v2(call) ? API_V2 : API_V1;
}

static cs_status check_fall_back(const invocation *call, api_version version, cs_error *error)
{
    const option *newer =
        any_option(call, TIME_OPTIONS | LEAST_OPTIONS | OPTION(OPT_NO_RESERVE) | OPTION(OPT_SORT));
    if (version == API_V2)
        return cs_fail(error, CS_UNSUPPORTED, "the daemon is of release 1.0, which has no /v2");
    if (newer && version == API_NEWEST)
        return cs_fail(error, CS_UNSUPPORTED, "the daemon is of release 1.0, which has no --%s",
                       newer->name);
    return CS_OK;
}

static cs_status exchange(invocation *call, const api_call *request, cs_span *reply,
                          cs_error *error)
{
    api_version version = settle_version(call, request->version);
    bool v2 = version != API_V1 && !call->lacks_v2;
    skc_response response = {0};
    cs_status status = v2 ? send_to(call, request, true, &response, error) : CS_OK;
    call->lacks_v2 |= reply_lacks_route(&response);
    if ((!v2 || call->lacks_v2) && (status = check_fall_back(call, version, error)) == CS_OK)
        status = send_to(call, request, false, &response, error);
    *reply = status == CS_OK ? (cs_span){response.body, response.body_size} : (cs_span){0};
    return status;
}

cs_status daemon_request(invocation *call, const api_call *request, cs_span *reply, cs_error *error)
{
    cs_status status = exchange(call, request, reply, error);
    if (status == CS_NOT_FOUND && call->client && request->sketch)
        hint_at_sketch(call, request->sketch);
    return status;
}

/* `after` is the "next" of the page before, if there was one. */
static cs_status fetch_page(invocation *call, api_version version, cs_span parameters,
                            json_value after, cs_span *reply, cs_error *error)
{
    char room[CS_MAX_KEY_SIZE];
    cs_buf asked = {0};
    cs_buf_put(&asked, parameters.data, parameters.size);
    if (after.type == JSON_STRING)
        target_put_parameter(
            &asked, "after",
            (cs_span){room, CS_MIN(json_unescape(after, room, sizeof room), sizeof room)});
    api_call request = {.version = API_V2, .path = "/sketches", .parameters = cs_buf_span(&asked)};
    cs_status status = asked.failed ? cs_fail_memory(error) : CS_OK;
    if (status == CS_OK && version != API_V1)
        status = exchange(call, &request, reply, error);
    cs_buf_free(&asked);
    if (version == API_V1 || (version == API_NEWEST && call->lacks_v2))
        return exchange(call, &(api_call){.version = version, .path = "/sketches"}, reply, error);
    return status;
}

cs_status daemon_list(invocation *call, api_version version, cs_span parameters,
                      page_visitor *visit, void *context, cs_error *error)
{
    version = settle_version(call, version);
    json_value next = {0};
    do {
        cs_span reply = {0};
        json_value page;
        cs_status status = fetch_page(call, version, parameters, next, &reply, error);
        if (status != CS_OK || (status = reply_parse(reply, &page, error)) != CS_OK)
            return status;
        if (!visit(context, reply, json_get(page, "sketches")))
            break;
        next = json_get(page, "next");
    } while (next.type == JSON_STRING);
    return CS_OK;
}

typedef struct name_guess {
    nearest near;
    char best[NAME_MAX_SIZE + 1];
    size_t tried;
} name_guess;

static bool guess_among(void *context, cs_span reply, json_value sketches)
{
    (void)reply;
    name_guess *guess = context;
    json_value sketch;
    for (json_cursor at = json_enter(sketches); json_next_element(&at, &sketch); guess->tried++) {
        char name[sizeof guess->best] = "";
        json_unescape(json_get(sketch, "name"), name, NAME_MAX_SIZE);
        if (name_check(cs_span_of(name), NULL) == CS_OK)
            nearest_consider(&guess->near, name);
        if (guess->near.word == name)
            guess->near.word = memcpy(guess->best, name, sizeof name);
    }
    return guess->tried < MAX_GUESSES;
}

void hint_at_sketch(invocation *call, const char *sketch)
{
    name_guess guess = {.near = nearest_to(cs_span_of(sketch))};
    cs_error ignored;
    if (skc_describe(call->client, sketch, &(skc_description){0}, NULL) != CS_NOT_FOUND ||
        daemon_list(call, API_NEWEST, (cs_span){0}, guess_among, &guess, &ignored) != CS_OK)
        return;
    if (guess.near.word)
        give_hint(call, "did you mean '%s'?", guess.best);
    else
        give_hint(call, "'sketchctl list' shows the daemon's sketches");
}

cs_status print_reply(const invocation *call, cs_span reply, printer *print, cs_error *error)
{
    json_value answer;
    cs_status status = reply_parse(reply, &answer, error);
    if (status != CS_OK)
        return status;
    if (!has_option(call, OPT_JSON))
        return print(answer, error);
    print_bytes(reply);
    return CS_OK;
}

cs_status daemon_show(invocation *call, const api_call *request, printer *print, cs_error *error)
{
    cs_span reply;
    cs_status status = daemon_request(call, request, &reply, error);
    if (status != CS_OK)
        return call->client ? blame_call(call, status) : status;
    return print_reply(call, reply, print, error);
}
