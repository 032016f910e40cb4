#include "tests/unit/server/state/sim_node.h"

enum {
    COMMITS = 12,
    LARGEST_BATCH = 100000
};

static const cs_shape shape = {.params = {.width = 512, .depth = 3, .field = CS_M61, .top = 5}};
static const cs_span name = {"clicks", 6};
static const uint64_t now_us = 1000000000;

static sim_node self;
static uint64_t keys[LARGEST_BATCH];

static cs_sketch *new_model(void)
{
    cs_sketch *model;
    ck_assert_int_eq(cs_sketch_new(&shape.params, &model, NULL), CS_OK);
    return model;
}

static cs_batch batch_of(uint64_t number, size_t count)
{
    for (size_t i = 0; i < count; i++)
        keys[i] = sim_random(&number) % 5000;
    return (cs_batch){.count = count, .integers = keys};
}

static void apply(cs_span sketch, const cs_batch *batch)
{
    ck_assert_int_eq(registry_update(&self.all.sketches, sketch, batch, now_us, NULL), CS_OK);
}

/* Small batches are stored as they are, and every fourth is large enough to bring an encoding.
 * Their keys are skewed, so that the head has members to keep. */
static cs_batch numbered_batch(uint64_t sequence)
{
    cs_batch batch = batch_of(sequence, sequence % 4 == 0 ? 3000 : 7);
    for (size_t i = 0; i < batch.count; i++)
        keys[i] = keys[i] % TRUTH_KEYS >> i % 8;
    return batch;
}

/* The client's stored sequence number must name exactly the batches that the counters hold, and
 * that the head's bounds speak of. */
static uint64_t check_agreement(const client_id *id)
{
    uint64_t sequence = clients_find(&self.all.senders, id)->sequence;
    truth expected = {0};
    for (uint64_t i = 1; i <= sequence; i++)
        for (size_t count = numbered_batch(i).count; count > 0; count--)
            expected.counts[keys[count - 1]]++;
    ck_assert(sim_node_holds_truth(&self, name.data, &expected, now_us, sequence));
    return sequence;
}

/* Returns the last sequence number acknowledged. */
static uint64_t send_batches(const client_id *id, bool with_old_part)
{
    uint64_t acknowledged = 0;
    for (int i = 0; i < COMMITS; i++) {
        cs_batch batch = numbered_batch(acknowledged + 1);
        if (with_old_part && acknowledged == COMMITS / 2)
            ck_assert_int_eq(sim_node_merge_old(&self, name.data, &batch, now_us), CS_OK);
        else
            apply(name, &batch);
        clients_advance(&self.all.senders, clients_find(&self.all.senders, id), acknowledged + 1);
        acknowledged += sim_node_commit(&self) == CS_OK;
        ck_assert_uint_eq(check_agreement(id), acknowledged);
        if (i == COMMITS / 2)
            sim_node_snapshot(&self);
    }
    return acknowledged;
}

START_TEST(whichever_call_fails_each_batch_counts_once)
{
    uint64_t after = 0;
    for (bool failed = true; failed; after++) {
        sim_node_start(&self, &shape, after);
        client_id id = clients_issue(&self.all.senders)->id;
        ck_assert_int_eq(sim_node_commit(&self), CS_OK);
        sim_disk_fail(self.medium, after, _i & 1 ? SIM_DISK_FOREVER : 1);
        uint64_t acknowledged = send_batches(&id, _i & 2);
        failed = sim_disk_control(self.medium)->failures > 0;

        sim_node_crash(&self);
        sim_node_open(&self);
        ck_assert_uint_ge(check_agreement(&id), acknowledged);
        sim_node_free(&self);
    }
    ck_assert_uint_gt(after, 2 * COMMITS);
}

static uint64_t cost_of(size_t count)
{
    uint64_t before = store_get_stats(self.db).written_bytes;
    cs_batch batch = batch_of(count, count);
    apply(name, &batch);
    ck_assert_int_eq(sim_node_commit(&self), CS_OK);
    return store_get_stats(self.db).written_bytes - before;
}

START_TEST(a_commit_writes_the_smaller_of_updates_and_encoded)
{
    sim_node_start(&self, &shape, 1);
    size_t table_size = cs_params_cells(&shape.params) * sizeof(int64_t);
    ck_assert_uint_lt(cost_of(LARGEST_BATCH), table_size);
    uint64_t lone = cost_of(1);
    ck_assert_uint_lt(lone, 256);

    for (char other[] = "a"; other[0] <= 'z'; other[0]++)
        apply(cs_span_of(other), &(cs_batch){.count = 1, .integers = keys});
    cost_of(1);
    ck_assert_uint_eq(cost_of(1), lone);
    for (int i = 0; i < 1000; i++)
        cost_of(10);
    ck_assert_uint_lt(store_get_stats(self.db).content_bytes, 4 * table_size);
    ck_assert(!state_unsaved(&self.all));
    sim_node_free(&self);
}

START_TEST(a_trial_neither_stores_nor_loses_what_is_staged)
{
    sim_node_start(&self, &shape, 1);
    sim_disk_fail(self.medium, 0, SIM_DISK_FOREVER);
    ck_assert_int_ne(sim_node_commit(&self), CS_OK);
    receipts_add(&self.all.answers, (receipt_key){0}, &(receipt){0}, 0);
    for (int healed = 0; healed <= 1; healed++) {
        store_job *trial = store_begin_trial(self.db);
        store_job_run(trial);
        ck_assert_int_eq(store_job_end(trial, NULL) == CS_OK, healed);
        ck_assert(store_has_staged(self.db));
        sim_disk_heal(self.medium);
    }
    ck_assert_uint_eq(store_get_stats(self.db).content_bytes, 0);
    sim_node_free(&self);
}

START_TEST(a_refused_update_creates_nothing)
{
    sim_node_start(&self, &shape, 1);
    cs_batch batch = {
        .count = 2, .integers = (uint64_t[]){1, 1}, .deltas = (int64_t[]){INT64_MAX, INT64_MAX}};
    ck_assert_int_eq(registry_update(&self.all.sketches, name, &batch, now_us, NULL), CS_OVERFLOW);
    ck_assert_int_eq(sim_node_commit(&self), CS_OK);
    ck_assert_ptr_null(self.all.sketches.entries);
    ck_assert_uint_eq(self.all.sketches.reservation, 0);
    sim_node_free(&self);
}

START_TEST(salvage_keeps_the_later_batches_and_brands_the_part)
{
    cs_shape headless = shape; /* for a small head is stored whole at each commit */
    headless.params.top = 0;
    sim_node_start(&self, &headless, 1);
    cs_sketch *model = new_model();
    size_t damaged_at = 0;
    for (uint64_t i = 0; i < 3; i++) {
        cs_batch batch = batch_of(i, 2);
        apply(name, &batch);
        ck_assert_int_eq(sim_node_commit(&self), CS_OK);
        if (i == 1)
            damaged_at = 56 + store_get_stats(self.db).log_bytes - 100;
        else
            cs_sketch_apply(model, &batch, NULL);
    }
    cs_part_header whole = registry_lookup(&self.all.sketches, name)->parts.current->header;
    sim_node_crash(&self);
    cs_buf log = {0};
    cs_buf_put(&log, sim_disk_get(self.medium, "log.1")->data,
               sim_disk_get(self.medium, "log.1")->size);
    log.data[damaged_at] ^= 1;
    sim_disk_set(self.medium, "log.1", cs_buf_span(&log));
    ck_assert_int_eq(store_salvage(self.medium, &log, &(cs_error){0}), CS_OK);

    for (int start = 0; start < 2; start++) {
        sim_node_open(&self);
        ck_assert(sim_node_holds(&self, name.data, model, now_us));
        cs_part *part = cs_parts_find(&registry_lookup(&self.all.sketches, name)->parts, &whole);
        ck_assert_uint_eq(part->header.updates, 4);
        ck_assert(cs_headers_fork(&part->header, &whole));
        ck_assert_int_eq(sim_node_commit(&self), CS_OK);
        sim_node_crash(&self);
    }
    disk_close(self.medium);
    cs_buf_free(&log);
    cs_sketch_free(model);
}

START_TEST(the_least_recently_used_client_is_forgotten)
{
    sim_node_start(&self, &shape, 1);
    clients *known = &self.all.senders;
    client_id ids[3];
    for (int i = 0; i < 3; i++)
        ids[i] = clients_issue(known)->id;
    clients_advance(known, clients_find(known, &ids[0]), 9);
    ck_assert_int_eq(sim_node_commit(&self), CS_OK);
    sim_node_crash(&self);
    sim_node_open(&self);
    clients_issue(known);
    ck_assert_ptr_null(clients_find(known, &ids[1]));
    ck_assert_uint_eq(clients_find(known, &ids[0])->sequence, 9);
    ck_assert_uint_eq(clients_count(known), 3);
    sim_node_free(&self);
}

START_TEST(a_receipt_is_kept_for_its_whole_lifetime)
{
    sim_node_start(&self, &shape, 1);
    receipts *book = &self.all.answers;
    receipt answer = {7, 200, cs_span_of("done")};
    for (uint64_t i = 0; i < 3; i++)
        receipts_add(book, (receipt_key){i, i}, &answer, 5000 + i);
    ck_assert_int_eq(sim_node_commit(&self), CS_OK);
    sim_node_crash(&self);
    sim_node_open(&self);
    ck_assert_int_eq(receipts_make_room(book, 5999, NULL), CS_LIMIT);
    ck_assert_int_eq(receipts_make_room(book, 6000, NULL), CS_OK);
    ck_assert(!receipts_find(book, (receipt_key){0, 0}, 6000, &answer));
    ck_assert(receipts_find(book, (receipt_key){1, 1}, 6000, &answer));
    ck_assert(cs_span_is(answer.body, "done"));
    ck_assert(!receipts_find(book, (receipt_key){1, 1}, 6001, &answer));
    sim_node_free(&self);
}

START_TEST(a_delete_is_remembered_for_the_lifetime_of_marks)
{
    sim_node_start(&self, &shape, 1);
    registry *sketches = &self.all.sketches;
    cost_of(1);
    ck_assert_int_eq(registry_delete(sketches, name, false, now_us + 1, NULL), CS_OK);
    for (uint64_t lifetimes = 1; lifetimes <= 2; lifetimes++) {
        registry_sweep(sketches, now_us + 1 + lifetimes * self.settings.mark_lifetime_ms * 1000);
        ck_assert_int_eq(sim_node_commit(&self), CS_OK);
        sim_node_crash(&self);
        sim_node_open(&self);
        ck_assert((registry_lookup(sketches, name) != NULL) == (lifetimes == 1));
        ck_assert_uint_eq(sketches->forgotten_us, lifetimes == 1 ? 0 : now_us + 1);
    }
    sim_node_free(&self);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, whichever_call_fails_each_batch_counts_once, 0, 4);
    tcase_add_test(tests, a_commit_writes_the_smaller_of_updates_and_encoded);
    tcase_add_test(tests, a_trial_neither_stores_nor_loses_what_is_staged);
    tcase_add_test(tests, a_refused_update_creates_nothing);
    tcase_add_test(tests, salvage_keeps_the_later_batches_and_brands_the_part);
    tcase_add_test(tests, the_least_recently_used_client_is_forgotten);
    tcase_add_test(tests, a_receipt_is_kept_for_its_whole_lifetime);
    tcase_add_test(tests, a_delete_is_remembered_for_the_lifetime_of_marks);
}
