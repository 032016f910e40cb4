/* f2, count, top, compare and history. A daemon and a file give the same JSON, printed here. */
#include "client/cli/query.h"

#include "client/cli/grid.h"
#include "client/cli/local.h"
#include "client/replies.h"
#include "client/target.h"
#include "common/base/text.h"
#include "common/sketch/params.h"

#include <math.h>

enum {
    BAR_COLUMNS = 20
};

static double estimate_of(json_value object)
{
    double estimate = 0;
    json_to_double(json_get(object, "estimate"), &estimate);
    return estimate;
}

static spelled spell_time_of(json_value object, const char *name)
{
    uint64_t unix_ms = 0;
    json_to_u64(json_get(object, name), &unix_ms);
    return spell_time(unix_ms);
}

/* The time that an answer covers, if its sketch has a window. */
static void print_period(const char *label, json_value object)
{
    if (json_get(object, "from").type == JSON_NUMBER && !output_is_csv())
        printf("%sfrom %s to %s\n", label, spell_time_of(object, "from").text,
               spell_time_of(object, "to").text);
}

/* How sure an estimate of `answer` is: exact, certain, or the answer's confidence. */
static void add_confidence(grid *out, json_value answer, json_value estimate)
{
    json_value bound = json_get(estimate, "bound");
    double confidence = 0;
    json_to_double(json_get(answer, "confidence"), &confidence);
    char text[32];
    snprintf(text, sizeof text, "%.12g%%", 100 * confidence);
    if (bound.type == JSON_STRING && !json_string_is(bound, "probable"))
        grid_add_json(out, bound);
    else
        grid_add(out, text);
}

static bool knows(json_value object, const char *name)
{
    return json_get(object, name).type == JSON_NUMBER;
}

static void add_bar(grid *out, double value, double largest)
{
    grid_add_styled(out, cs_span_of(spell_bar(fabs(value) / largest, BAR_COLUMNS).text),
                    value < 0 ? STYLE_LOSS : STYLE_GAIN);
}

static void add_key(grid *out, json_value item)
{
    cs_buf room = {0};
    cs_key_count entry;
    if (!cs_buf_reserve(&room, item.text.size))
        out->cells.failed = true;
    else if (reply_read_key_count(item, &room, &entry))
        grid_add_styled(out, (cs_span){entry.key, entry.key_size}, STYLE_PLAIN);
    else
        grid_add(out, "?");
    cs_buf_free(&room);
}

static void add_share(grid *out, double share)
{
    char text[48];
    snprintf(text, sizeof text, "%.*f%%", fabs(share) < 0.01 ? 3 : 1, 100 * share);
    grid_add(out, text);
}

/* The key comes last, as in `uniq -c`, since it may be long or hold spaces. */
static cs_status print_keys(json_value answer, json_value list, const char *title, bool ranked,
                            cs_error *error)
{
    double total = 0;
    json_to_double(json_get(answer, "total"), &total);
    bool shared = total > 0 && !output_is_csv();
    grid out = {.layout = shared ? "rrrrrbl" : ranked ? "rrrrbl" : "rrrrl"};
    grid_titles(&out, title);
    grid_titles(&out, "LOW HIGH CONFIDENCE");
    grid_titles(&out, shared ? "SHARE _ KEY" : ranked ? "_ KEY" : "KEY");
    double largest = 0;
    json_value item;
    for (json_cursor at = json_enter(list); json_next_element(&at, &item);) {
        largest = fmax(largest, fabs(estimate_of(item)));
        grid_add_estimate(&out, item);
        add_confidence(&out, answer, item);
        if (shared)
            add_share(&out, estimate_of(item) / total);
        if (ranked)
            add_bar(&out, estimate_of(item), largest);
        add_key(&out, item);
    }
    return grid_print(&out, error);
}

/* What is known of the keys that a list leaves out. Nothing is said if there are none. */
static void print_rest(json_value answer)
{
    cs_ranking ranking = {0};
    reply_read_ranking(answer, &ranking);
    if (ranking.others_at_most == 0 || (ranking.complete && output_is_csv()))
        return;
    FILE *out = output_is_csv() ? stderr : stdout;
    fputs(output_is_csv() ? "sketchctl: " : "\n", out);
    fputs(ranking.complete ? "The list is complete" : "The list may miss keys", out);
    if (isfinite(ranking.others_at_most))
        fprintf(out, ": no other key is above %s", spell_real(ranking.others_at_most, ceil).text);
    if (knows(answer, "total"))
        fprintf(out, ", of a total of %s", spell_digits(json_get(answer, "total").text).text);
    fputs(".\n", out);
}

/* A column that is unknown is left out. Effective keys are known only where the total is. */
cs_status print_f2(json_value answer, cs_error *error)
{
    bool total = knows(answer, "total");
    bool effective = total && knows(answer, "effective_keys");
    grid out = {.layout = effective ? "rrrrrr" : total ? "rrrrr" : "rrrr"};
    print_period("", answer);
    grid_titles(&out, "F2 LOW HIGH CONFIDENCE");
    grid_titles(&out, effective ? "TOTAL EFFECTIVE_KEYS" : total ? "TOTAL" : "");
    grid_add_estimate(&out, answer);
    add_confidence(&out, answer, answer);
    if (total)
        grid_add_json(&out, json_get(answer, "total"));
    if (effective)
        grid_add_json(&out, json_get(answer, "effective_keys"));
    return grid_print(&out, error);
}

static cs_status print_counts(json_value answer, cs_error *error)
{
    print_period("", answer);
    return print_keys(answer, json_get(answer, "counts"), "COUNT", false, error);
}

cs_status print_ranking(json_value answer, cs_error *error)
{
    cs_status status = print_keys(answer, json_get(answer, "top"), "COUNT", true, error);
    print_rest(answer);
    return status;
}

static cs_status print_top(json_value answer, cs_error *error)
{
    print_period("", answer);
    return print_ranking(answer, error);
}

static cs_status print_history(json_value answer, cs_error *error)
{
    json_value slots = json_get(answer, "slots");
    json_value slot;
    double largest = 0;
    for (json_cursor at = json_enter(slots); json_next_element(&at, &slot);)
        largest = fmax(largest, estimate_of(json_get(slot, "f2")));
    grid out = {.layout = "lrrrrrrrb"};
    grid_titles(&out, "FROM UPDATES F2 LOW HIGH CONFIDENCE TOTAL EFFECTIVE_KEYS _");
    for (json_cursor at = json_enter(slots); json_next_element(&at, &slot);) {
        grid_add(&out, spell_time_of(slot, "from").text);
        grid_add_json(&out, json_get(slot, "updates"));
        grid_add_estimate(&out, json_get(slot, "f2"));
        add_confidence(&out, answer, json_get(slot, "f2"));
        grid_add_json(&out, json_get(slot, "total"));
        grid_add_json(&out, json_get(slot, "effective_keys"));
        add_bar(&out, estimate_of(json_get(slot, "f2")), largest);
    }
    return grid_print(&out, error);
}

static cs_status print_comparison(json_value answer, cs_error *error)
{
    static const char *const measures[] = {"inner_product", "distance", "cosine"};
    print_period("A: ", json_get(answer, "a"));
    print_period("B: ", json_get(answer, "b"));
    grid out = {.layout = "lrrrr"};
    grid_titles(&out, "MEASURE ESTIMATE LOW HIGH CONFIDENCE");
    for (size_t i = 0; i < CS_COUNT_OF(measures); i++) {
        grid_add(&out, measures[i]);
        grid_add_estimate(&out, json_get(answer, measures[i]));
        add_confidence(&out, answer, json_get(answer, measures[i]));
    }
    cs_status status = grid_print(&out, error);
    json_value changes = json_get(answer, "changes");
    json_cursor first = json_enter(changes);
    if (status == CS_OK && json_next_element(&first, &(json_value){0})) {
        putchar('\n');
        status = print_keys(answer, changes, "A-B", true, error);
    }
    print_rest(answer);
    return status;
}

/* A time with no zone is local, as grids show them. The API says what is wrong with other text. */
static cs_span in_utc(cs_span typed, char room[32])
{
    timestamp_rules local = {.per_second = 1000, .zone_local = true};
    uint64_t unix_ms;
    bool read = timestamp_read(&local, typed, &unix_ms) == TIMESTAMP_OK;
    return read ? cs_span_of(timestamp_format(room, unix_ms)) : typed;
}

void put_query_options(const invocation *call, option_set options, cs_buf *parameters)
{
    for (option_id id = OPT_K; id <= OPT_WEIGHT; id++) {
        if (!(options & OPTION(id)) || !has_option(call, id))
            continue;
        char name[16];
        snprintf(name, sizeof name, "%s", option_list[id].name);
        for (char *dash; (dash = strchr(name, '-'));)
            *dash = '_';
        char room[32];
        cs_span value = cs_span_of(call->values[id]);
        target_put_parameter(parameters, name,
                             OPTION(id) & TIME_OPTIONS ? in_utc(value, room) : value);
    }
}

/* Appends a query's parameters, some of which may depend on the sketch. */
typedef void parameter_writer(source *from, cs_buf *parameters);

static void put_options(source *from, cs_buf *parameters)
{
    put_query_options(from->call, from->call->command->options, parameters);
}

static cs_status query(invocation *call, const char *action, answer_function *answer,
                       parameter_writer *put, printer *print, cs_error *error)
{
    source from;
    cs_buf parameters = {0};
    cs_status status = source_open(&from, call, error);
    if (status == CS_OK) {
        put(&from, &parameters);
        status = parameters.failed
                     ? cs_fail_memory(error)
                     : source_show(&from, action, answer, cs_buf_span(&parameters), print, error);
    }
    cs_buf_free(&parameters);
    source_close(&from);
    return status;
}

cs_status run_f2(invocation *call, cs_error *error)
{
    return query(call, "/f2", answer_f2, put_options, print_f2, error);
}

/* The size of a key's estimate, or 0 if it cannot be had: the query proper will then say why. */
static double weigh_key(source *from, cs_span key)
{
    cs_buf parameters = {0};
    put_options(from, &parameters);
    target_put_parameter(&parameters, "key", key);
    cs_error ignored;
    cs_span reply;
    json_value answer = {0};
    json_value count = {0};
    if (source_ask(from, "/count", answer_count, cs_buf_span(&parameters), &reply, &ignored) ==
        CS_OK)
        reply_parse(reply, &answer, &ignored);
    json_cursor counts = json_enter(json_get(answer, "counts"));
    json_next_element(&counts, &count);
    cs_buf_free(&parameters);
    return fabs(estimate_of(count));
}

/* A grid shows a tab and the text \x09 alike, so the sketch has to tell which one is meant. */
static void put_key(source *from, const char *typed, cs_buf *parameters)
{
    char room[CS_MAX_KEY_SIZE];
    cs_span key = cs_span_of(typed);
    cs_span unescaped = grid_unescape(key, room);
    if (unescaped.size != key.size &&
        (key.size > CS_MAX_KEY_SIZE || weigh_key(from, unescaped) > weigh_key(from, key)))
        key = unescaped;
    target_put_parameter(parameters, "key", key);
}

static void put_options_and_keys(source *from, cs_buf *parameters)
{
    put_options(from, parameters);
    for (size_t i = 1; i < from->call->operand_count; i++)
        put_key(from, from->call->operands[i], parameters);
}

cs_status run_count(invocation *call, cs_error *error)
{
    return query(call, "/count", answer_count, put_options_and_keys, print_counts, error);
}

static size_t most_keys_here(const local_sketch *sketch)
{
    return cs_params_head_size(cs_parts_params(&sketch->parts));
}

/* If that cannot be had there is no limit: the query proper will say why. */
static size_t most_keys_there(invocation *call, const char *name)
{
    skc_description about;
    return skc_describe(call->client, name, &about, NULL) == CS_OK
               ? cs_params_head_size(&about.params)
               : SIZE_MAX;
}

/* /v2 refuses a k beyond the head. A table shows what there is, and says what it may miss. */
static void limit_k(invocation *call, size_t most)
{
    uint64_t k;
    if (has_option(call, OPT_JSON) || !has_option(call, OPT_K) ||
        !cs_parse_u64(cs_span_of(call->values[OPT_K]), &k) || k <= most)
        return;
    snprintf(call->k, sizeof call->k, "%zu", most);
    call->values[OPT_K] = most > 0 ? call->k : NULL;
}

static void put_limited_options(source *from, cs_buf *parameters)
{
    invocation *call = from->call;
    if (has_option(call, OPT_K))
        limit_k(call, names_file(call->operands[0]) ? most_keys_here(&from->file)
                                                    : most_keys_there(call, call->operands[0]));
    put_options(from, parameters);
}

cs_status run_top(invocation *call, cs_error *error)
{
    cs_status status = check_v2_options(call, LEAST_OPTIONS, error);
    return status ? status : query(call, "/top", answer_top, put_limited_options, print_top, error);
}

cs_status run_history(invocation *call, cs_error *error)
{
    return query(call, "/history", answer_history, put_options, print_history, error);
}

static cs_status put_sides(const invocation *call, cs_buf *parameters, cs_error *error)
{
    target_put_parameter(parameters, "a", cs_span_of(call->operands[0]));
    target_put_parameter(parameters, "b", cs_span_of(call->operands[1]));
    put_query_options(call, call->command->options, parameters);
    return parameters->failed ? cs_fail_memory(error) : CS_OK;
}

/* When one side is a file, the daemon's side is fetched and both are compared here. */
static cs_status compare_here(invocation *call, cs_buf *parameters, cs_error *error)
{
    local_sketch sides[2];
    cs_buf reply = {0};
    cs_status status = CS_OK;
    for (size_t i = 0; i < 2; i++) {
        local_start(&sides[i], call->operands[i]);
        if (status == CS_OK)
            status = local_load(call, &sides[i], error);
    }
    if (status == CS_OK) {
        limit_k(call, CS_MAX(most_keys_here(&sides[0]), most_keys_here(&sides[1])));
        status = put_sides(call, parameters, error);
    }
    if (status == CS_OK)
        status = blame_call(call, answer_compare(&sides[0].subject, &sides[1].subject,
                                                 without_question_mark(cs_buf_span(parameters)),
                                                 SIZE_MAX, &reply, error));
    if (status == CS_OK)
        status = print_reply(call, cs_buf_span(&reply), print_comparison, error);
    cs_buf_free(&reply);
    local_free(&sides[0]);
    local_free(&sides[1]);
    return status;
}

static cs_status compare_there(invocation *call, cs_buf *parameters, cs_error *error)
{
    cs_status status = daemon_client(call, error);
    if (status == CS_OK && has_option(call, OPT_K)) {
        size_t a = most_keys_there(call, call->operands[0]);
        size_t b = most_keys_there(call, call->operands[1]);
        limit_k(call, CS_MAX(a, b));
    }
    if (status != CS_OK || (status = put_sides(call, parameters, error)) != CS_OK)
        return status;
    const api_call request = {.path = "/compare", .parameters = cs_buf_span(parameters)};
    status = daemon_show(call, &request, print_comparison, error);
    for (size_t i = 0; i < 2 && status == CS_NOT_FOUND && !call->hint[0]; i++)
        hint_at_sketch(call, call->operands[i]);
    return status;
}

cs_status run_compare(invocation *call, cs_error *error)
{
    cs_buf parameters = {0};
    bool here = names_file(call->operands[0]) || names_file(call->operands[1]);
    cs_status status = (here ? compare_here : compare_there)(call, &parameters, error);
    cs_buf_free(&parameters);
    return status;
}
