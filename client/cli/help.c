#include "client/cli/help.h"

#include "client/cli/commands.h"
#include "client/cli/terminal.h"

enum {
    OPTION_COLUMN = 24,
    COMMAND_COLUMN = 28
};

static void print_heading(const char *text)
{
    printf("\n%s%s%s\n", style(STYLE_BOLD), text, style(STYLE_PLAIN));
}

static void print_option(const char *name, const char *value, const char *help)
{
    int used = printf("  %s%s %s", name[1] ? "--" : "-", name, value ? value : "");
    printf("%*s%s\n", CS_MAX(OPTION_COLUMN - used, 1), "", help);
}

static void print_options(const char *heading, option_set set)
{
    if (set)
        print_heading(heading);
    for (size_t i = 0; (set & RECORD_OPTIONS) && records_option_at(i); i++) {
        const records_option *about = records_option_at(i);
        print_option(about->name, about->value, about->help);
    }
    for (option_id id = 0; id < OPTION_COUNT; id++)
        if (set & OPTION(id))
            print_option(option_list[id].name, option_list[id].value, option_list[id].help);
}

static void print_examples(const char *lines)
{
    print_heading("Examples:");
    for (const char *end; (end = strchr(lines, '\n')); lines = end + 1)
        printf("  %.*s\n", (int)(end - lines), lines);
}

static void print_overview(void)
{
    puts("Usage: sketchctl [OPTION]... COMMAND [ARGUMENT]...\n\n"
         "Feeds and queries the Count Sketches of a sketchd daemon, or sketch files.\n"
         "A SKETCH is a NAME on the daemon, or a .sketch file.");
    print_heading("Commands:");
    for (size_t i = 0; command_at(i); i++) {
        int used = printf("  %s %s", command_at(i)->name, command_at(i)->operands);
        printf("%*s%s\n", CS_MAX(COMMAND_COLUMN - used, 0) + 2, "", command_at(i)->summary);
    }
    print_options("Options:", GLOBAL_OPTIONS);
    print_examples("seq 1000 | sketchctl send numbers\n"
                   "sketchctl f2 numbers\n"
                   "sketchctl help send\n");
}

void print_help(const command *about)
{
    if (!about) {
        print_overview();
        return;
    }
    printf("Usage: sketchctl %s %s%s[OPTION]...\n\n%s.\n", about->name, about->operands,
           *about->operands ? " " : "", about->summary);
    print_options("Options:", about->options);
    print_options("Options of every command:", GLOBAL_OPTIONS);
    print_examples(about->examples);
}

cs_status run_help(invocation *call, cs_error *error)
{
    const command *about = NULL;
    cs_status status =
        call->operand_count ? command_find(call, call->operands[0], &about, error) : CS_OK;
    if (status == CS_OK)
        print_help(about);
    return status;
}
