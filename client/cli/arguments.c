/*
 * From argv to an invocation. Options may stand anywhere, even before the command that gives them
 * their meaning, so the words are read twice: to find the command, and then in earnest. That, and
 * its habit of accepting abbreviations that a later option would break, rule out getopt_long.
 */
#include "client/cli/arguments.h"

#include "client/cli/commands.h"
#include "client/cli/spelling.h"
#include "common/base/text.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

typedef struct scanner {
    char **next;
    bool options_ended;
} scanner;

/* An operand, or else an option. */
typedef struct word {
    char *operand;
    cs_span name;
    const char *value; /* NULL if there is none */
} word;

/* "-" is standard input, and "-5" a key. */
static bool is_option(const char *text)
{
    return text[0] == '-' && text[1] != '\0' && !isdigit((unsigned char)text[1]);
}

static bool takes_value(cs_span name)
{
    option_id id = option_find(name, ALL_OPTIONS);
    if (id != OPTION_COUNT)
        return option_list[id].value != NULL;
    const records_option *other = records_option_find(name);
    return other && other->value;
}

static word split_option(const char *text)
{
    if (strcmp(text, "-h") == 0)
        return (word){.name = cs_span_of("help")};
    if (text[1] == 'k' && isdigit((unsigned char)text[2]))
        return (word){.name = cs_span_of("k"), .value = text + 2};
    const char *name = text + (text[1] == '-' ? 2 : 1);
    const char *end = strchrnul(name, '=');
    return (word){.name = {name, (size_t)(end - name)}, .value = *end ? end + 1 : NULL};
}

static bool next_word(scanner *words, word *found)
{
    if (*words->next && !words->options_ended && strcmp(*words->next, "--") == 0) {
        words->options_ended = true;
        words->next++;
    }
    if (!*words->next)
        return false;
    char *text = *words->next++;
    if (words->options_ended || !is_option(text)) {
        *found = (word){.operand = text};
        return true;
    }
    *found = split_option(text);
    if (!found->value && *words->next && takes_value(found->name))
        found->value = *words->next++;
    return true;
}

static cs_status fail_unknown(invocation *call, cs_span name, option_set allowed, cs_error *error)
{
    nearest guess = nearest_to(name);
    for (option_id id = 0; id < OPTION_COUNT; id++)
        if (allowed & OPTION(id))
            nearest_consider(&guess, option_list[id].name);
    for (size_t i = 0; (allowed & RECORD_OPTIONS) && records_option_at(i); i++)
        nearest_consider(&guess, records_option_at(i)->name);
    if (cs_span_is(name, "token"))
        give_hint(call, "other users can read arguments, so a token goes in --token-file");
    else if (guess.word)
        give_hint(call, "did you mean %s%s?", guess.word[1] ? "--" : "-", guess.word);
    return fail_call(call, error, "%s has no option --%s",
                     call->command ? call->command->name : "sketchctl", CS_SHOW(name));
}

/* The reader knows one named zone, the process's, so that becomes the zone that is asked for. */
static const char *adopt_zone(const char *name)
{
    const char *folder = getenv("TZDIR");
    char path[PATH_MAX];
    struct stat about;
    snprintf(path, sizeof path, "%s/%s", folder ? folder : "/usr/share/zoneinfo", name);
    bool known = !strchr(name, '.') && stat(path, &about) == 0 && S_ISREG(about.st_mode);
    bool offset = timestamp_parse_zone(cs_span_of(name), &(int32_t){0});
    return known && !offset && setenv("TZ", name, 1) == 0 ? "local" : name;
}

static cs_status take_option(invocation *call, const word *given, cs_error *error)
{
    option_set allowed = GLOBAL_OPTIONS | (call->command ? call->command->options : 0);
    option_id id = option_find(given->name, allowed);
    if (id == OPTION_COUNT && !((allowed & RECORD_OPTIONS) && records_option_find(given->name)))
        return fail_unknown(call, given->name, allowed, error);
    if (id == OPT_JSON && given->value && strcmp(given->value, "v2") != 0)
        return fail_call(call, error, "--json takes no value but v2");
    if (id != OPT_JSON && takes_value(given->name) != (given->value != NULL))
        return fail_call(call, error, "--%s %s", CS_SHOW(given->name),
                         given->value ? "takes no value" : "needs a value");
    const char *value = given->value ? given->value : "";
    if (records_option_find(given->name) == records_option_find(cs_span_of("time-zone")))
        value = adopt_zone(value);
    if (id == OPTION_COUNT)
        return blame_call(
            call, records_option_set(&call->records, given->name, cs_span_of(value), error));
    call->values[id] = value;
    return CS_OK;
}

static bool is_among(const char *text, const char *const words[4])
{
    for (size_t i = 0; i < 4; i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return false;
}

static cs_status take_variable(invocation *call, option_id id, cs_error *error)
{
    static const char *const yes[] = {"1", "true", "yes", "on"};
    static const char *const no[] = {"0", "false", "no", "off"};
    const option *about = &option_list[id];
    const char *value = about->variable ? getenv(about->variable) : NULL;
    if (has_option(call, id) || !value || !*value || (!about->value && is_among(value, no)))
        return CS_OK;
    if (!about->value && !is_among(value, yes))
        return fail_call(call, error, "%s must be 1 or 0, not '%s'", about->variable,
                         CS_SHOW(cs_span_of(value)));
    call->values[id] = value;
    return CS_OK;
}

static cs_status check_operands(invocation *call, cs_error *error)
{
    const command *named = call->command;
    if (!named || has_option(call, OPT_HELP) || has_option(call, OPT_VERSION))
        return CS_OK;
    if (call->operand_count < named->min_operands)
        return fail_call(call, error, "%s needs %s", named->name, named->operands);
    if (call->operand_count > named->max_operands)
        return fail_call(call, error, "'%s' is one argument too many for %s",
                         CS_SHOW(cs_span_of(call->operands[named->max_operands])), named->name);
    return CS_OK;
}

static cs_status find_command(invocation *call, char **words, cs_error *error)
{
    word next;
    for (scanner at = {words, false}; next_word(&at, &next);) {
        if (next.operand)
            return command_find(call, next.operand, &call->command, error);
        /* Whether an unknown option has a value is unknown too, so what follows is in doubt. */
        if (option_find(next.name, ALL_OPTIONS) == OPTION_COUNT && !records_option_find(next.name))
            return fail_unknown(call, next.name, ALL_OPTIONS, error);
    }
    return CS_OK;
}

cs_status arguments_parse(invocation *call, int argc, char **argv, cs_error *error)
{
    char **words = argv + (argc > 0);
    *call = (invocation){.records = records_options_default(RECORDS_FLAGS)};
    cs_status status = find_command(call, words, error);
    size_t count = 0;
    word next;
    for (scanner at = {words, false}; status == CS_OK && next_word(&at, &next);) {
        if (next.operand)
            words[count++] = next.operand;
        else
            status = take_option(call, &next, error);
    }
    call->operands = words + (count > 0);
    call->operand_count = count - (count > 0);
    for (option_id id = 0; status == CS_OK && id < OPTION_COUNT; id++)
        status = take_variable(call, id, error);
    return status == CS_OK ? check_operands(call, error) : status;
}
