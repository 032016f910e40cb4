/*
 * watch: asks for F2 and the top keys again and again. On a screen each look replaces the last;
 * elsewhere they follow one another. No terminal mode outlasts a look, so there is nothing to
 * restore after Ctrl-C or Ctrl-Z.
 */
#include "client/cli/query.h"
#include "client/cli/terminal.h"
#include "client/replies.h"
#include "client/target.h"
#include "common/hash/hash.h"
#include "common/sketch/params.h"
#include "io/clock.h"

#include <math.h>

#define CLEAR_SCREEN "\033[H\033[J"

enum {
    MAX_SAMPLES = 512,
    DEFAULT_INTERVAL_MS = 1000,
    DEFAULT_K = 10,
    ROWS_BESIDE_KEYS = 12
};

typedef struct watcher {
    invocation *call;
    bool screen;
    bool has_top;
    uint64_t k;
    cs_buf f2; /* the replies of the latest look */
    cs_buf top;
    double samples[MAX_SAMPLES]; /* a ring */
    size_t sample_count;
} watcher;

static cs_status fetch(watcher *watch, const char *action, uint64_t k, cs_buf *reply,
                       cs_error *error)
{
    cs_buf parameters = {0};
    put_query_options(watch->call, QUERY_OPTIONS, &parameters);
    if (k > 0)
        target_put_parameter(&parameters, "k", cs_key_spell(k, (char[CS_DECIMAL_SIZE]){0}));
    const api_call request = {.sketch = watch->call->operands[0],
                              .action = action,
                              .parameters = cs_buf_span(&parameters)};
    cs_span body = {0};
    cs_status status = daemon_request(watch->call, &request, &body, error);
    reply->size = 0;
    cs_buf_put(reply, body.data, body.size);
    if (parameters.failed || reply->failed)
        status = cs_fail_memory(error);
    cs_buf_free(&parameters);
    return blame_call(watch->call, status);
}

static cs_status look(watcher *watch, cs_error *error)
{
    size_t rows = watch->screen ? screen_rows(stdout) : SIZE_MAX;
    uint64_t k = CS_MIN(watch->k, rows > ROWS_BESIDE_KEYS ? rows - ROWS_BESIDE_KEYS : 1);
    json_value answer;
    cs_status status = fetch(watch, "/f2", 0, &watch->f2, error);
    if (status == CS_OK)
        status = reply_parse(cs_buf_span(&watch->f2), &answer, error);
    if (status != CS_OK)
        return status;
    json_to_double(json_get(answer, "estimate"),
                   &watch->samples[watch->sample_count++ % MAX_SAMPLES]);
    return watch->has_top ? fetch(watch, "/top", k, &watch->top, error) : CS_OK;
}

/* Drawn from zero, so that noise in a steady stream does not look like an event. */
static void print_sparkline(const watcher *watch)
{
    size_t shown = CS_MIN(watch->sample_count, CS_MIN(screen_columns(stdout), MAX_SAMPLES));
    double largest = 0;
    for (size_t i = watch->sample_count - shown; i < watch->sample_count; i++)
        largest = fmax(largest, watch->samples[i % MAX_SAMPLES]);
    printf("\n%s", style(STYLE_GAIN));
    for (size_t i = watch->sample_count - shown; i < watch->sample_count; i++)
        fputs(spark(watch->samples[i % MAX_SAMPLES] / largest), stdout);
    printf("%s\n\n", style(STYLE_PLAIN));
}

static cs_status draw(const watcher *watch, cs_error *error)
{
    bool for_people = !has_option(watch->call, OPT_JSON);
    if (watch->screen)
        fputs(CLEAR_SCREEN WRAP_OFF, stdout);
    if (for_people)
        printf("%s%s%s%s  %s\n\n", watch->screen || watch->sample_count == 1 ? "" : "\n",
               style(STYLE_BOLD), watch->call->operands[0], style(STYLE_PLAIN),
               spell_time(clock_unix_us() / 1000000 * 1000).text);
    cs_status status = print_reply(watch->call, cs_buf_span(&watch->f2), print_f2, error);
    if (for_people)
        print_sparkline(watch);
    if (status == CS_OK && watch->has_top)
        status = print_reply(watch->call, cs_buf_span(&watch->top), print_ranking, error);
    if (watch->screen)
        fputs(WRAP_ON, stdout);
    fflush(stdout);
    return status;
}

static cs_status prepare(watcher *watch, cs_error *error)
{
    cs_span reply;
    json_value description;
    uint64_t top = 0;
    uint64_t width = 0;
    cs_status status =
        daemon_request(watch->call, &(api_call){.sketch = watch->call->operands[0]}, &reply, error);
    if (status == CS_OK && (status = reply_parse(reply, &description, error)) == CS_OK) {
        json_to_u64(json_get(description, "top"), &top);
        json_to_u64(json_get(description, "width"), &width);
    }
    cs_params size = {.width = (uint32_t)width, .top = (uint32_t)top};
    watch->has_top = top > 0;
    if (wants_v2(watch->call))
        watch->k = CS_MIN(watch->k, cs_params_head_size(&size));
    /* A look leaves in one write, which keeps the screen from flickering. */
    static char buffer[1 << 16];
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    return status;
}

cs_status run_watch(invocation *call, cs_error *error)
{
    watcher watch = {.call = call, .k = DEFAULT_K};
    watch.screen = is_screen(stdout) && !has_option(call, OPT_JSON);
    uint64_t interval_ms = DEFAULT_INTERVAL_MS;
    uint64_t rounds = UINT64_MAX;
    if (option_duration(call, OPT_INTERVAL, &interval_ms, error) ||
        option_u64(call, OPT_ROUNDS, 1, UINT64_MAX, &rounds, error) ||
        option_u64(call, OPT_K, 1, CS_MAX_TOP, &watch.k, error))
        return error->status;
    cs_status status = prepare(&watch, error);
    for (uint64_t due_ns = 0; status == CS_OK && rounds-- > 0 && !ferror(stdout);) {
        clock_sleep_until_ns(due_ns);
        due_ns = clock_steady_ns() + interval_ms * 1000000;
        status = look(&watch, error);
        if (status == CS_OK)
            status = draw(&watch, error);
    }
    cs_buf_free(&watch.f2);
    cs_buf_free(&watch.top);
    return status;
}
