/*
 * Each kind of query, on two sketches of who fetched how many bytes. Usage: tour [HOST:PORT]
 */
#include <inttypes.h>
#include <sketchclient.h>
#include <stdio.h>
#include <string.h>

enum {
    HOUR_MS = 3600 * 1000,
    SHOWN_KEYS = 2
};

static const double confidence = 0.99;

static cs_status fill(skc_client *client, cs_error *error)
{
    static const struct {
        const char *sketch;
        const char *user;
        int64_t bytes;
    } fetches[] = {
        {"east", "alice", 300}, {"west", "alice", 100}, {"east", "bob", 40},
        {"west", "carol", 700}, {"east", "alice", 100},
    };
    const cs_params small = {.width = 4096, .depth = 5, .seed = 7, .top = 10};
    if (skc_create(client, "east", &small, HOUR_MS, 6, error) ||
        skc_create(client, "west", &small, HOUR_MS, 6, error))
        return error->status;
    for (size_t i = 0; i < sizeof fetches / sizeof *fetches; i++)
        if (skc_add(client, fetches[i].sketch, fetches[i].user, strlen(fetches[i].user),
                    fetches[i].bytes, error))
            return error->status;
    return CS_OK;
}

static void print_keys(const char *label, const cs_key_count *keys, size_t count)
{
    for (size_t i = 0; i < count; i++)
        printf("%s %.*s %s\n", label, (int)keys[i].key_size, keys[i].key, keys[i].count.digits);
}

static cs_status ask(skc_client *client, cs_error *error)
{
    skc_period recent = {.last_ms = HOUR_MS / 2};
    cs_estimate f2;
    cs_estimate bob;
    cs_key_count top[SHOWN_KEYS];
    size_t count = SHOWN_KEYS;
    if (skc_f2(client, "east", &recent, confidence, &f2, error) ||
        skc_count(client, "east", NULL, "bob", 3, confidence, &bob, error) ||
        skc_top(client, "east", NULL, confidence, top, &count, error))
        return error->status;
    printf("f2 %s, between %.0f and %.0f, over %" PRIu64 " minutes\n", f2.digits, f2.low, f2.high,
           (recent.to_ms - recent.from_ms) / 60000);
    printf("count bob %s\n", bob.digits);
    print_keys("top", top, count);
    return CS_OK;
}

static cs_status compare(skc_client *client, cs_error *error)
{
    cs_comparison both;
    cs_key_count changes[SHOWN_KEYS];
    size_t count = SHOWN_KEYS;
    if (skc_compare(client, "east", NULL, "west", NULL, confidence, &both, changes, &count, error))
        return error->status;
    printf("inner product %s\n", both.inner_product.digits);
    print_keys("change", changes, count);
    return CS_OK;
}

static cs_status look_back(skc_client *client, cs_error *error)
{
    const skc_slot *slots;
    size_t count;
    if (skc_history(client, "east", confidence, &slots, &count, error))
        return error->status;
    uint64_t updates = 0;
    for (size_t i = 0; i < count; i++)
        updates += slots[i].updates;
    printf("history of %" PRIu64 " updates\n", updates);
    return CS_OK;
}

/* A result lasts through the next call, so an export can go straight into a merge. */
static cs_status combine(skc_client *client, cs_error *error)
{
    const void *file;
    size_t size;
    skc_description about;
    if (skc_export(client, "east", &file, &size, error) ||
        skc_merge(client, "both", file, size, error) ||
        skc_export(client, "west", &file, &size, error) ||
        skc_merge_weighted(client, "both", file, size, 2, error) ||
        skc_describe(client, "both", &about, error))
        return error->status;
    printf("%s is %" PRIu32 " x %" PRIu32 ", seed %" PRIu64 ", in %" PRIu32 " slots\n", about.name,
           about.params.width, about.params.depth, about.params.seed, about.slots);
    return CS_OK;
}

static cs_status tidy(skc_client *client, cs_error *error)
{
    const skc_description *sketches;
    size_t count;
    if (skc_reset(client, "east", error) || skc_delete(client, "west", error) ||
        skc_list(client, &sketches, &count, error))
        return error->status;
    for (size_t i = 0; i < count; i++)
        printf("sketch %s\n", sketches[i].name);
    return CS_OK;
}

int main(int argc, char **argv)
{
    skc_client *client;
    cs_error error;
    int failed = skc_new(argc > 1 ? argv[1] : NULL, &client, &error) || fill(client, &error) ||
                 ask(client, &error) || compare(client, &error) || look_back(client, &error) ||
                 combine(client, &error) || tidy(client, &error);
    if (failed)
        fprintf(stderr, "tour: %s\n", error.message);
    skc_free(client);
    return failed;
}
