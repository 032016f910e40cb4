/* Every allocation under libsketchclient's public API fails in turn. A call must then say so, and
 * the client must go on to deliver exactly the updates that it took. */
#include "common/base/bytes.h"
#include "tests/unit/client/mock_daemon.h"
#include "tests/unit/failing_alloc.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <sketchclient.h>

#define ESTIMATE "\"estimate\":9,\"low\":8,\"high\":null"
#define KEYS "[{\"key\":\"alice\"," ESTIMATE "}]"
#define DESCRIPTION                                                                       \
    "\"name\":\"s\",\"width\":64,\"depth\":5,\"seed\":\"1\",\"field\":\"m61\",\"top\":9," \
    "\"window\":null,\"updates\":3,\"memory_bytes\":99,\"parts\":1"

/* Each answers several questions at once. */
static const char descriptions[] = "{" DESCRIPTION ",\"sketches\":[{" DESCRIPTION "}]}";
static const char estimates[] =
    "{" ESTIMATE ",\"counts\":" KEYS ",\"top\":" KEYS ",\"changes\":" KEYS ","
    "\"inner_product\":{" ESTIMATE "},\"distance\":{" ESTIMATE "},\"cosine\":{" ESTIMATE "},"
    "\"slots\":[{\"from\":1,\"to\":2,\"updates\":3,\"f2\":{" ESTIMATE "}}]}";

enum {
    ARRAY_KEYS = 10000
};

static mock_daemon mock;
static cs_error error;

static bool succeeded(cs_status status)
{
    ck_assert_msg(status == CS_OK || (status == CS_NO_MEMORY && error.status == CS_NO_MEMORY &&
                                      failing_alloc_struck()),
                  "%s", error.message);
    error = (cs_error){0};
    return status == CS_OK;
}

static skc_client *new_client(void)
{
    skc_client *client;
    if (!succeeded(skc_new(mock.address, &client, &error)))
        ck_assert_ptr_null(client);
    return client;
}

/* Returns the sum of the deltas that were taken. */
static uint64_t add_updates(skc_client *client)
{
    static const uint64_t keys[ARRAY_KEYS];
    static const char long_key[CS_MAX_KEY_SIZE];
    uint64_t sum = 0;
    for (int64_t delta = 1; delta <= 20; delta++) {
        const char *sketch = delta % 4 ? "s" : "t";
        sum += succeeded(skc_add_integer(client, sketch, 42, 1, &error));
        sum += succeeded(skc_add(client, sketch, long_key, sizeof long_key, delta, &error)) * delta;
    }
    for (size_t count = ARRAY_KEYS; count > 0; count /= 1000) {
        size_t added;
        if (succeeded(skc_add_integers(client, "s", keys, NULL, count, &added, &error)))
            ck_assert_uint_eq(added, count);
        sum += added;
        succeeded(skc_push(client, &error));
    }
    succeeded(skc_flush(client, &error));
    return sum;
}

static void send_updates(void *over_udp)
{
    skc_client *client = new_client();
    if (!client)
        return;
    succeeded(over_udp ? skc_set_udp(client, &error) : skc_set_token(client, "secret", &error));
    uint64_t sum = add_updates(client);

    failing_alloc_stop();
    ck_assert_int_eq(skc_add_integer(client, "s", 42, 1, NULL), CS_OK);
    ck_assert_int_eq(skc_flush(client, NULL), CS_OK);
    ck_assert_uint_eq(skc_pending(client), 0);
    if (!over_udp)
        ck_assert_uint_eq(mock.sum_applied, sum + 1);
    skc_free(client);
}

static void manage(skc_client *client)
{
    succeeded(skc_create(client, "s", &(cs_params){64, 5, 1, CS_M61, 9}, 60000, 6, &error));
    skc_description about;
    if (succeeded(skc_describe(client, "s", &about, &error)))
        ck_assert_str_eq(about.name, "s");
    const skc_description *all;
    size_t count;
    if (succeeded(skc_list(client, &all, &count, &error)))
        ck_assert(count == 1 && all[0].params.width == 64);
    const void *file;
    if (succeeded(skc_export(client, "s", &file, &count, &error))) {
        ck_assert_uint_eq(count, strlen(descriptions));
        succeeded(skc_merge_weighted(client, "t", file, count, -1, &error));
    }
    succeeded(skc_merge(client, "t", "file", 4, &error));
    succeeded(skc_reset(client, "s", &error));
    succeeded(skc_delete(client, "s", &error));
}

static void estimate(skc_client *client)
{
    skc_period period = {.last_ms = 1000, .ago_ms = 1000};
    cs_estimate found;
    if (succeeded(skc_f2(client, "s", &period, 0.99, &found, &error)))
        ck_assert_str_eq(found.digits, "9");
    if (succeeded(skc_count(client, "s", NULL, "a b", 3, 0.99, &found, &error)))
        ck_assert(found.low == 8 && isinf(found.high));
    cs_key_count key;
    size_t count = 1;
    if (succeeded(skc_top(client, "s", NULL, 0.99, &key, &count, &error)))
        ck_assert(count == 1 && cs_span_is((cs_span){key.key, key.key_size}, "alice"));
    cs_comparison both;
    if (succeeded(skc_compare(client, "s", &period, "t", NULL, 0.99, &both, &key, &count, &error)))
        ck_assert(count == 1 && both.cosine.estimate == 9);
    const skc_slot *slots;
    if (succeeded(skc_history(client, "s", 0.99, &slots, &count, &error)))
        ck_assert(count == 1 && slots[0].updates == 3);
}

static void estimate_v2(skc_client *client)
{
    skc_scope scope = {.from_ms = 1000, .to_ms = 2000};
    cs_skew skew;
    if (succeeded(skc_f2_v2(client, "s", &scope, 0.99, &skew, &error)))
        ck_assert(skew.f2.value.estimate == 9 && isnan(skew.total.estimate));
    skc_keys list = {.keys = &(cs_key_answer){0}, .capacity = 1};
    if (succeeded(skc_top_v2(client, "s", NULL, 0.99, 0, 0.5, &list, &error)))
        ck_assert(list.ranking.count == 1 && list.keys->count.bound == CS_PROBABLE);
    const skc_slot_skew *slots;
    size_t count;
    if (succeeded(skc_history_v2(client, "s", &scope, 0.99, &slots, &count, &error)))
        ck_assert(count == 1 && slots[0].skew.f2.value.low == 8);
}

static void ask_questions(void *unused)
{
    (void)unused;
    skc_client *client = new_client();
    if (!client)
        return;
    mock.answer = descriptions;
    manage(client);
    mock.answer = estimates;
    estimate(client);
    estimate_v2(client);
    failing_alloc_stop();
    ck_assert_int_eq(skc_reset(client, "s", NULL), CS_OK);
    skc_free(client);
}

static void sweep(void (*scenario)(void *context), void *context)
{
    mock_daemon_start(&mock);
    ck_assert_uint_gt(failing_alloc_sweep(scenario, context), 10);
    mock_daemon_stop(&mock);
}

START_TEST(updates_that_were_taken_arrive_once)
{
    sweep(send_updates, NULL);
}
END_TEST

START_TEST(datagrams_are_not_held_back)
{
    sweep(send_updates, "over UDP");
}
END_TEST

START_TEST(questions_fail_cleanly_or_are_answered)
{
    sweep(ask_questions, NULL);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, updates_that_were_taken_arrive_once);
    tcase_add_test(tests, datagrams_are_not_held_back);
    tcase_add_test(tests, questions_fail_cleanly_or_are_answered);
}
