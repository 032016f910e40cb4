#include "proto/records/likeness.h"

#include "common/base/text.h"
#include "proto/records/formats.h"
#include "proto/text/scan.h"

enum {
    ENOUGH_LINES = 20
};

static bool is_number(cs_span text)
{
    if (!scan_accept(&text, "-"))
        scan_accept(&text, "+");
    bool digits = scan_digits(&text).size > 0;
    return digits && (text.size == 0 ||
                      (scan_accept(&text, ".") && scan_digits(&text).size > 0 && text.size == 0));
}

/* Without the padding of uniq -c, "10 Downing Street" is more likely an address. */
static bool is_counted(cs_span line, bool first)
{
    (void)first;
    bool padded = line.data[0] == ' ';
    if (!cs_parse_u64(scan_word(&line), &(uint64_t){0}) || !scan_accept(&line, " "))
        return false;
    cs_span key = scan_word(&line);
    return padded || (key.size > 0 && !is_number(key) && scan_trim(line).size == 0);
}

static bool ends_in_delta(cs_span line, bool first)
{
    (void)first;
    scan_word(&line);
    return scan_accept(&line, " ") && is_number(scan_trim(line));
}

/* In "Smith, John" and "1,200" the comma separates no cells. */
static bool has_cells(cs_span line, bool first)
{
    size_t at = scan_either(line, ',', ';');
    bool grouped_digits = first && is_number((cs_span){line.data, at});
    return at + 1 < line.size && line.data[at + 1] != ' ' && !grouped_digits &&
           scan_for(line, '\t') == line.size;
}

static bool is_request(cs_span line, bool first)
{
    (void)first;
    return access_request_word(line) > 0;
}

static bool has_pairs(cs_span line, bool first)
{
    (void)first;
    return logfmt_resembles(line, NULL);
}

static const struct {
    bool (*fits)(cs_span line, bool first);
    size_t least_lines;
    const char *name;
    const char *options[3][2];
} kinds[] = {
    {is_request, 1, "an access log", {{"format", "access"}, {"key", "client"}}},
    {has_pairs, 2, "logfmt", {{"format", "logfmt"}, {"key", "NAME"}}},
    {is_counted, 2, "counts and keys", {{"format", "uniq-c"}}},
    {ends_in_delta, 2, "keys and deltas", {{"format", "log"}, {"key", "1"}, {"delta", "2"}}},
    {has_cells, 2, "a table", {{"format", "csv"}, {"key", "COLUMN"}}},
};

likeness likeness_start(void)
{
    return (likeness){.suspected = ~0U};
}

static void warn(report *to, uint64_t line, const char *name, const char *const options[3][2])
{
    cs_error advice = {0};
    for (size_t i = 0; i < 3 && options[i][0]; i++) {
        const char *option = OPTION(to, options[i][0], options[i][1]);
        bool in_query = i > 0 && to->options->spelling == RECORDS_QUERY;
        cs_error_set(&advice, CS_OK, "%s%s%s", advice.message, in_query ? "&" : " ",
                     option + in_query);
    }
    report_warning_at(to, line, WARN_FORMAT,
                      "each whole line is a key, though this looks like %s; give%s, or %s to keep "
                      "it so",
                      name, advice.message, OPTION(to, "format", "lines"));
}

/* Comments may come before a list of fields, so the matter stays open while they last. */
void likeness_add(likeness *looks, report *to, cs_span line)
{
    const char *directives = directives_format_of(line);
    if (looks->lines++ == 0)
        looks->first_line = to->line;
    if (directives)
        warn(to, to->line, "a log with named fields",
             (const char *const[3][2]){{"format", directives}, {"key", "NAME"}});
    unsigned fitting = line.data[0] == '#' ? 1U << CS_COUNT_OF(kinds) : 0;
    for (size_t i = 0; i < CS_COUNT_OF(kinds); i++)
        fitting |= (unsigned)kinds[i].fits(line, looks->lines == 1) << i;
    looks->suspected &= fitting;
    if (looks->lines == ENOUGH_LINES)
        likeness_conclude(looks, to);
}

void likeness_conclude(likeness *looks, report *to)
{
    for (size_t i = 0; i < CS_COUNT_OF(kinds); i++)
        if ((looks->suspected & 1U << i) && looks->lines >= kinds[i].least_lines)
            warn(to, looks->first_line, kinds[i].name, kinds[i].options);
    looks->suspected = 0;
}
