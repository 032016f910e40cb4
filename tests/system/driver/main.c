/*
 * Lets test_client.py make the calls of libsketchclient, in a process of their own.
 *
 * Usage: client_driver SERVER. Each line of input is a call and its arguments. Each is answered by
 * a line: the status, the acknowledged and pending updates, the result and the error message.
 */
#include <inttypes.h>
#include <sketchclient.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_WORDS = 4,
    TOP_KEYS = 3
};

static const double confidence = 0.99;

static skc_client *client;
static cs_error error;
static char result[256];

static uint64_t number(const char *word)
{
    return strtoull(word, NULL, 10);
}

static cs_status set_token(char **words)
{
    return skc_set_token(client, words[0], &error);
}

static cs_status set_tls(char **words)
{
    return skc_set_tls(client, words[0], &error);
}

static cs_status set_udp(char **words)
{
    (void)words;
    return skc_set_udp(client, &error);
}

static cs_status set_timeout(char **words)
{
    skc_set_timeout(client, (uint32_t)number(words[0]));
    return CS_OK;
}

static cs_status set_max_pending(char **words)
{
    skc_set_max_pending(client, number(words[0]));
    return CS_OK;
}

/* SKETCH KEY DELTA */
static cs_status add(char **words)
{
    return skc_add(client, words[0], words[1], strlen(words[1]), (int64_t)number(words[2]), &error);
}

/* SKETCH KEY TIME_MS */
static cs_status add_at(char **words)
{
    return skc_add_at(client, words[0], words[1], strlen(words[1]), 1, number(words[2]), &error);
}

static cs_status expired(char **words)
{
    (void)words;
    snprintf(result, sizeof result, "%" PRIu64, skc_expired(client));
    return CS_OK;
}

/* SKETCH FIRST END: adds 1 to each of these integers. The result is how many were taken. */
static cs_status add_range(char **words)
{
    size_t count = number(words[2]) - number(words[1]);
    uint64_t *keys = calloc(count, sizeof *keys);
    if (!keys)
        abort();
    for (uint64_t i = 0, first = number(words[1]); i < count; i++)
        keys[i] = first + i;
    cs_status status = skc_add_integers(client, words[0], keys, NULL, count, &count, &error);
    snprintf(result, sizeof result, "%zu", count);
    free(keys);
    return status;
}

static cs_status push(char **words)
{
    (void)words;
    return skc_push(client, &error);
}

static cs_status flush(char **words)
{
    (void)words;
    return skc_flush(client, &error);
}

static cs_status f2(char **words)
{
    cs_estimate found;
    cs_status status = skc_f2(client, words[0], NULL, confidence, &found, &error);
    if (status == CS_OK)
        snprintf(result, sizeof result, "%s", found.digits);
    return status;
}

/* The result is the heaviest keys, in hexadecimal. */
static cs_status top(char **words)
{
    cs_key_count keys[TOP_KEYS];
    size_t count = TOP_KEYS;
    cs_status status = skc_top(client, words[0], NULL, confidence, keys, &count, &error);
    FILE *out = fmemopen(result, sizeof result, "w");
    for (size_t i = 0; status == CS_OK && i < count; i++) {
        for (size_t at = 0; at < keys[i].key_size; at++)
            fprintf(out, "%02x", (uint8_t)keys[i].key[at]);
        fputc(' ', out);
    }
    fclose(out);
    return status;
}

static void put_answer(FILE *out, const cs_answer *answer)
{
    static const char *const bounds[] = {"probable", "certain", "exact"};
    fprintf(out, "%s %s ", answer->value.digits, bounds[answer->bound]);
}

static void put_skew(FILE *out, const cs_skew *skew)
{
    put_answer(out, &skew->f2);
    fprintf(out, "%s %.3g ", skew->total.digits, skew->effective_keys);
}

static void put_keys(FILE *out, const skc_keys *list)
{
    for (size_t i = 0; i < list->ranking.count; i++) {
        fprintf(out, "%.*s ", (int)list->keys[i].key_size, list->keys[i].key);
        put_answer(out, &list->keys[i].count);
    }
    fprintf(out, "others %g complete %d", list->ranking.others_at_most, list->ranking.complete);
}

static skc_scope scope; /* of the queries of /v2, and of a comparison's first side */

/* FROM_MS TO_MS */
static cs_status set_scope(char **words)
{
    scope = (skc_scope){.from_ms = number(words[0]), .to_ms = number(words[1])};
    return CS_OK;
}

/* SKETCH KEY: the result is F2, the total, the effective keys, the count and the time covered. */
static cs_status estimates_v2(char **words)
{
    cs_skew skew;
    cs_answer count;
    if (skc_f2_v2(client, words[0], &scope, confidence, &skew, &error) ||
        skc_count_v2(client, words[0], &scope, words[1], strlen(words[1]), confidence, &count,
                     &error))
        return error.status;
    FILE *out = fmemopen(result, sizeof result, "w");
    put_skew(out, &skew);
    put_answer(out, &count);
    fprintf(out, "%" PRIu64, scope.period.to_ms - scope.period.from_ms);
    fclose(out);
    return CS_OK;
}

/* SKETCH MIN MIN_SHARE */
static cs_status top_v2(char **words)
{
    cs_key_answer keys[TOP_KEYS];
    skc_keys list = {.keys = keys, .capacity = TOP_KEYS};
    if (skc_top_v2(client, words[0], &scope, confidence, number(words[1]), strtod(words[2], NULL),
                   &list, &error))
        return error.status;
    FILE *out = fmemopen(result, sizeof result, "w");
    put_keys(out, &list);
    fclose(out);
    return CS_OK;
}

/* A B: the result is the inner product and the largest change. */
static cs_status compare_v2(char **words)
{
    skc_keys list = {.keys = &(cs_key_answer){0}, .capacity = 1};
    cs_contrast both;
    if (skc_compare_v2(client, words[0], &scope, words[1], NULL, confidence, &both, &list, &error))
        return error.status;
    FILE *out = fmemopen(result, sizeof result, "w");
    put_answer(out, &both.inner_product);
    put_keys(out, &list);
    fclose(out);
    return CS_OK;
}

static cs_status history_v2(char **words)
{
    const skc_slot_skew *slots;
    size_t count;
    if (skc_history_v2(client, words[0], &scope, confidence, &slots, &count, &error))
        return error.status;
    FILE *out = fmemopen(result, sizeof result, "w");
    for (size_t i = 0; i < count; i++)
        if (slots[i].updates > 0)
            put_skew(out, &slots[i].skew);
    fclose(out);
    return CS_OK;
}

/* FROM TO */
static cs_status copy_v2(char **words)
{
    const void *file;
    size_t size;
    cs_status status = skc_export_v2(client, words[0], &file, &size, &error);
    return status ? status : skc_merge(client, words[1], file, size, &error);
}

/* METHOD TARGET BODY */
static cs_status request(char **words)
{
    skc_response response;
    cs_status status = skc_request(client, words[0], words[1], NULL, words[2],
                                   words[2] ? strlen(words[2]) : 0, &response, &error);
    snprintf(result, sizeof result, "%d", response.http_status);
    return status;
}

static cs_status perform(char *line)
{
    static const struct {
        const char *name;
        cs_status (*call)(char **words);
    } calls[] = {
        {"set_token", set_token},
        {"set_tls", set_tls},
        {"set_udp", set_udp},
        {"set_timeout", set_timeout},
        {"set_max_pending", set_max_pending},
        {"add", add},
        {"add_at", add_at},
        {"expired", expired},
        {"add_range", add_range},
        {"push", push},
        {"flush", flush},
        {"f2", f2},
        {"top", top},
        {"set_scope", set_scope},
        {"estimates_v2", estimates_v2},
        {"top_v2", top_v2},
        {"compare_v2", compare_v2},
        {"history_v2", history_v2},
        {"copy_v2", copy_v2},
        {"request", request},
    };
    char *words[MAX_WORDS];
    line[strcspn(line, "\n")] = '\0';
    for (size_t i = 0; i < MAX_WORDS; i++)
        words[i] = strsep(&line, " ");
    for (size_t i = 0; i < sizeof calls / sizeof *calls; i++)
        if (strcmp(calls[i].name, words[0]) == 0)
            return calls[i].call(words + 1);
    abort();
}

int main(int argc, char **argv)
{
    if (argc != 2 || skc_new(argv[1], &client, &error) != CS_OK)
        return EXIT_FAILURE;
    char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, stdin) > 0;) {
        result[0] = '\0';
        cs_status status = perform(line);
        printf("%s\t%" PRIu64 "\t%" PRIu64 "\t%s\t%s\n", cs_status_name(status),
               skc_acknowledged(client), skc_pending(client), result, status ? error.message : "");
        fflush(stdout);
    }
    free(line);
    skc_free(client);
    return EXIT_SUCCESS;
}
