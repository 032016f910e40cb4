#include "server/arguments.h"

#include "common/base/text.h"
#include "server/base/machine.h"
#include "server/base/memory.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

static void *member_of(arguments *given, const flag *option)
{
    return (char *)given + option->offset;
}

static bool takes_value(const flag *option)
{
    return option->placeholder != NULL;
}

static cs_status set_switch(bool *value, cs_span text, cs_error *error)
{
    *value = cs_span_is(text, "1") || cs_span_is(text, "true") || cs_span_is(text, "yes");
    if (*value || cs_span_is(text, "0") || cs_span_is(text, "false") || cs_span_is(text, "no"))
        return CS_OK;
    return cs_fail(error, CS_INVALID, "\"%s\" is neither true nor false", CS_SHOW(text));
}

static void set_text(char **value, cs_span text)
{
    free(*value);
    *value = must(strndup(text.data, text.size));
}

static void clear_list(string_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (string_list){0};
}

static void extend_list(string_list *list, const char *text)
{
    static const char separators[] = ", ";
    while (*(text += strspn(text, separators))) {
        size_t size = strcspn(text, separators);
        list->items = must(reallocarray(list->items, list->count + 1, sizeof(char *)));
        list->items[list->count++] = must(strndup(text, size));
        text += size;
    }
}

static cs_status set_number(const flag *option, void *member, cs_span text, cs_error *error)
{
    uint64_t value = 0;
    cs_status status = CS_OK;
    if (option->kind == FLAG_SIZE)
        status = size_parse(text, &value, error);
    else if (option->kind == FLAG_DURATION)
        status = duration_parse(text, &value, error);
    else if (!cs_parse_u64(text, &value))
        status = cs_fail(error, CS_INVALID, "\"%s\" is not a whole number", CS_SHOW(text));
    if (status != CS_OK)
        return status;

    uint64_t least = option->kind == FLAG_DURATION ? 1 : option->least;
    uint64_t widest = option->kind == FLAG_U32 ? UINT32_MAX : UINT64_MAX;
    uint64_t most = option->most ? option->most : widest;
    if (value < least || value > most)
        return cs_fail(error, CS_INVALID, "%s is %s than %" PRIu64, CS_SHOW(text),
                       value < least ? "less" : "more", value < least ? least : most);
    if (option->kind == FLAG_U32)
        *(uint32_t *)member = (uint32_t)value;
    else
        *(uint64_t *)member = value;
    return CS_OK;
}

static cs_status set(arguments *given, const flag *option, const char *value, cs_error *error)
{
    void *member = member_of(given, option);
    cs_span text = cs_span_of(value);
    switch (option->kind) {
    case FLAG_COMMAND:
    case FLAG_SWITCH:
        return set_switch(member, text, error);
    case FLAG_TEXT:
        set_text(member, text);
        return CS_OK;
    case FLAG_LIST:
        extend_list(member, value);
        return CS_OK;
    case FLAG_ADDRESS:
        return address_parse(text, ((address *)member)->port, member, error);
    case FLAG_FIELD:
        return field_parse(text, member, error);
    case FLAG_LOG_FORMAT:
        *(bool *)member = cs_span_is(text, "json");
        if (cs_span_is(text, "json") || cs_span_is(text, "text"))
            return CS_OK;
        return cs_fail(error, CS_INVALID, "\"%s\" is neither text nor json", CS_SHOW(text));
    default:
        return set_number(option, member, text, error);
    }
}

static cs_status read_variable(arguments *given, const flag *option, cs_error *error)
{
    char name[64];
    snprintf(name, sizeof name, "SKETCHD_%s", option->name);
    for (char *at = name; *at; at++)
        *at = (char)(*at == '-' ? '_' : toupper(*at));
    const char *value = getenv(name);
    if (value && *value && set(given, option, value, error) != CS_OK)
        return cs_fail(error, CS_INVALID, "%s: %s", name, error->message);
    return CS_OK;
}

static cs_status read_environment(arguments *given, cs_error *error)
{
    cs_status status = CS_OK;
    for (const flag *option = flags; status == CS_OK && option < flags + flag_count; option++) {
        if (option->initial)
            status = set(given, option, option->initial, error);
        if (status == CS_OK && option->kind != FLAG_HEADING && option->kind != FLAG_COMMAND)
            status = read_variable(given, option, error);
    }
    return status;
}

/* Names must be whole: an abbreviation that works today could become ambiguous tomorrow. */
static const flag *find_flag(const char *word)
{
    if (strcmp(word, "-h") == 0)
        word = "--help";
    if (strncmp(word, "--", 2) != 0)
        return NULL;
    cs_span name = {word + 2, strcspn(word + 2, "=")};
    for (const flag *option = flags; option < flags + flag_count; option++)
        if (option->kind != FLAG_HEADING && cs_span_is(name, option->name))
            return option;
    return NULL;
}

static cs_status read_words(arguments *given, char **words, bool *seen, cs_error *error)
{
    for (; *words; words++) {
        const flag *option = find_flag(*words);
        if (!option)
            return cs_fail(error, CS_INVALID, "unknown option %.*s", (int)strcspn(*words, "="),
                           *words);
        const char *equals = strchr(*words, '=');
        const char *value = equals ? equals + 1 : takes_value(option) ? *++words : "true";
        if (!value || !*value)
            return cs_fail(error, CS_INVALID, "--%s needs a value", option->name);
        if (option->kind == FLAG_LIST && !seen[option - flags])
            clear_list(member_of(given, option)); /* it replaces the environment's */
        seen[option - flags] = true;
        if (set(given, option, value, error) != CS_OK)
            return cs_fail(error, CS_INVALID, "--%s: %s", option->name, error->message);
    }
    return CS_OK;
}

static char *default_data_dir(void)
{
    const char *state_home = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");
    cs_buf path = {0};
    if (state_home && *state_home == '/')
        cs_buf_printf(&path, "%s/sketchd", state_home);
    else if (home && *home)
        cs_buf_printf(&path, "%s/.local/state/sketchd", home);
    return path.data;
}

/* Fills in the defaults that depend on the machine, or on other options. */
static void complete(options *settings)
{
    if (!settings->data_dir)
        settings->data_dir = default_data_dir();
    if (settings->defaults.window_ms && !settings->defaults.slots)
        settings->defaults.slots = CS_DEFAULT_SLOTS;
    if (!settings->peer_token_file && settings->token_file)
        settings->peer_token_file = must(strdup(settings->token_file));
    settings->peer_tls |= settings->tls_cert || settings->tls_ca;
    if (settings->nats.urls && settings->nats.subjects.count == 0)
        extend_list(&settings->nats.subjects, ">");
    if (!settings->max_memory)
        settings->max_memory = machine_memory() / 5 * 2;
    if (!settings->max_buffered)
        settings->max_buffered = machine_memory() / 8;
    if (!settings->max_idempotency_keys)
        settings->max_idempotency_keys = CS_MIN(machine_memory() / 4096, 1000000);
}

static cs_status check(const arguments *given, cs_error *error)
{
    const options *settings = &given->settings;
    if (given->check + given->salvage + given->health > 1)
        return cs_fail(error, CS_INVALID, "give only one of --check, --salvage and --health");
    if (!settings->data_dir && !given->health &&
        (!settings->no_storage || given->check || given->salvage))
        return cs_fail(error, CS_INVALID, "there is no home directory, so give --data-dir");
    if (!settings->tls_cert != !settings->tls_key)
        return cs_fail(error, CS_INVALID, "--tls-cert and --tls-key go together");
    if (!settings->nats.urls != !settings->nats.stream)
        return cs_fail(error, CS_INVALID, "--nats and --stream go together");
    if (!settings->nats.urls && settings->nats.subjects.count > 0)
        return cs_fail(error, CS_INVALID, "--subject needs --nats and --stream");
    if (settings->nats.urls && settings->statsd_time)
        return cs_fail(error, CS_INVALID,
                       "--statsd-time cannot go with --nats, whose messages count at the time that "
                       "the broker stored them");
    if (settings->forward &&
        (settings->peers.count > 0 || settings->upstreams.count > 0 || settings->nats.urls))
        return cs_fail(error, CS_INVALID,
                       "--forward cannot go with --peer, --upstream or --nats, which need the "
                       "counts to stay here");
    if (settings->forward && strpbrk(settings->forward, ",/"))
        return cs_fail(error, CS_INVALID, "--forward takes one address, and no filter");
    if (settings->no_auth && settings->token_file)
        return cs_fail(error, CS_INVALID, "--no-auth contradicts --token-file");
    return cs_shape_check(&settings->defaults, error);
}

cs_status arguments_read(int argc, char **argv, arguments *out, cs_error *error)
{
    *out = (arguments){.settings.defaults.params = cs_params_default()};
    bool *seen = must_alloc(flag_count * sizeof *seen);
    cs_status status = read_environment(out, error);
    if (status == CS_OK && argc > 0)
        status = read_words(out, argv + 1, seen, error);
    free(seen);
    if (status != CS_OK || out->help || out->version)
        return status;
    complete(&out->settings);
    return check(out, error);
}

void arguments_free(arguments *given)
{
    for (const flag *option = flags; option < flags + flag_count; option++) {
        if (option->kind == FLAG_TEXT)
            free(*(char **)member_of(given, option));
        if (option->kind == FLAG_LIST)
            clear_list(member_of(given, option));
    }
}

/* A sketch's shape has its defaults from the library. */
static void print_default(FILE *out, const flag *option)
{
    arguments library = {
        .settings.defaults = {.params = cs_params_default(), .slots = CS_DEFAULT_SLOTS}};
    const void *member = member_of(&library, option);
    bool of_shape = option->offset - offsetof(arguments, settings.defaults) < sizeof(cs_shape);
    if (option->initial)
        fprintf(out, " (%s)", option->initial);
    else if (of_shape && option->kind == FLAG_FIELD)
        fprintf(out, " (%s)", field_name(*(const cs_field *)member));
    else if (of_shape && option->kind == FLAG_U32)
        fprintf(out, " (%" PRIu32 ")", *(const uint32_t *)member);
    else if (of_shape && option->kind == FLAG_U64)
        fprintf(out, " (%" PRIu64 ")", *(const uint64_t *)member);
}

void arguments_print_help(FILE *out)
{
    fputs("Usage: sketchd [OPTION]...\n\n"
          "Keeps named Count Sketches. Every option is also a variable: --data-dir is\n"
          "SKETCHD_DATA_DIR. Repeat an option, or use commas, to give a list.\n",
          out);
    for (const flag *option = flags; option < flags + flag_count; option++) {
        if (option->kind == FLAG_HEADING) {
            fprintf(out, "\n%s:\n", option->name);
            continue;
        }
        char usage[64];
        snprintf(usage, sizeof usage, "--%s %s", option->name,
                 takes_value(option) ? option->placeholder : "");
        fprintf(out, "  %-29s %s", usage, option->help);
        print_default(out, option);
        fputc('\n', out);
    }
}
