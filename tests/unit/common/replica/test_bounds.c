/*
 * The head's invariants against a plain table, through random updates, weighted merges, shrinks,
 * refusals, and parts that are closed, sent and converted. A failure replays from its seed.
 */
#include "tests/unit/common/replica/replica.h"
#include "tests/unit/truth.h"

enum {
    SEEDS = 240,
    SEEDS_AT_ONCE = 40,
    STEPS = 60,
    LONGEST_BATCH = 700,
    WRITERS = 3
};

typedef struct world {
    uint64_t seed;
    uint64_t dice;
    uint64_t keys; /* how many there are to draw from */
    bool negative;
    replica nodes[WRITERS];
    truth own[WRITERS];
} world;

static size_t spare_bytes;

static uint64_t roll(world *w, uint64_t sides)
{
    return cs_splitmix64(&w->dice) % sides;
}

static size_t spare(const cs_parts *parts)
{
    (void)parts;
    return spare_bytes;
}

static cs_shape shape_of(uint32_t width, bool windowed)
{
    cs_shape shape = {.params = {.width = width, .depth = 3, .field = CS_M61, .top = 4}};
    shape.window_ms = windowed ? 4000000 : 0;
    shape.slots = windowed ? 4000 / 4 : 0;
    return shape;
}

/* Skewed or flat, by ones or by weights, as integers or as text, and at times without room. */
static void add_batch(world *w, size_t at)
{
    replica *node = &w->nodes[at];
    cs_batcher batcher = {0};
    truth after = w->own[at];
    uint64_t kind = roll(w, 16);
    uint64_t times[LONGEST_BATCH];
    for (size_t i = 0, count = 1 + roll(w, kind & 8 ? LONGEST_BATCH : 8); i < count; i++) {
        uint64_t key = roll(w, kind & 1 ? w->keys : 1 + roll(w, 1 + roll(w, w->keys)));
        int64_t delta = kind & 2 ? 1 : (int64_t)roll(w, 1 << roll(w, 20));
        delta =
            w->negative && !(kind & 2) && roll(w, 3) == 0 ? -after.counts[key] / 2 - delta : delta;
        char digits[CS_DECIMAL_SIZE];
        if (!(kind & 4 ? cs_batcher_add(&batcher, cs_key_spell(key, digits), delta)
                       : cs_batcher_add_integer(&batcher, key, delta)))
            ck_abort();
        after.counts[key] += delta;
        times[i] = node->now_ms - 4000 * roll(w, 4);
    }
    cs_batch batch = cs_batcher_batch(&batcher);
    batch.times_ms = roll(w, 2) ? times : NULL;
    spare_bytes = w->keys > 32 && roll(w, 6) == 0 ? roll(w, 2000) : SIZE_MAX;
    cs_status status = cs_parts_update(&node->parts, &batch, node->now_ms * 1000, NULL);
    ck_assert(status == CS_OK || (status == CS_LIMIT && spare_bytes < SIZE_MAX));
    if (status == CS_OK)
        w->own[at] = after;
    spare_bytes = SIZE_MAX;
    cs_batcher_free(&batcher);
}

/* The last node is the widest, so that it shrinks into the others. */
static void merge_weighted(world *w, size_t to, size_t from, cs_format format)
{
    int64_t weight = w->negative ? (int64_t)roll(w, 4) - 2 : (int64_t)roll(w, 3);
    cs_buf bytes = {0};
    cs_file file;
    ck_assert_ok(cs_file_put(&bytes, &w->nodes[from].parts, w->nodes[from].now_ms, format, NULL));
    ck_assert_ok(cs_file_read(cs_buf_span(&bytes), &file, NULL));
    if (roll(w, 2) == 0) {
        ck_assert_ok(cs_merge_weighted(&w->nodes[to].parts, &file, weight,
                                       w->nodes[to].now_ms * 1000, NULL));
    } else {
        weight = 1;
        ck_assert_ok(cs_merge_slots(&w->nodes[to].parts, &file, w->nodes[to].now_ms * 1000, NULL));
    }
    truth added = w->own[from];
    for (size_t key = 0; key < TRUTH_KEYS; key++)
        w->own[to].counts[key] += weight * added.counts[key];
    cs_file_free(&file);
    cs_buf_free(&bytes);
}

static void close_parts(replica *node)
{
    cs_parts_forget_view(&node->parts);
    for (cs_walk walk = {0}; cs_parts_next(&node->parts, &walk);)
        cs_parts_close(&node->parts, walk.part);
}

static void step(world *w, bool with_1_0)
{
    size_t at = roll(w, WRITERS);
    uint64_t choice = roll(w, 20);
    if (choice < 13)
        add_batch(w, at);
    else if (choice < 15)
        merge_weighted(w, at, at + roll(w, WRITERS - at),
                       with_1_0 && roll(w, 8) == 0 ? CS_FORMAT_1 : CS_FORMAT_2);
    else if (choice < 17)
        close_parts(&w->nodes[at]);
    else
        assert_certainties(&w->nodes[at].parts, &w->own[at], w->seed);
}

static void assert_counters(replica *node, const truth *expected)
{
    cs_params params = node->parts.metadata.shape.params;
    cs_counters *plain = cs_counters_scratch(&params);
    cs_counters *sum;
    cs_scatter scatter = {.counters = plain};
    for (uint64_t key = 0; key < TRUTH_KEYS; key++)
        cs_scatter_add(&scatter, key, expected->counts[key], 1);
    cs_scatter_flush(&scatter);
    ck_assert_ok(cs_parts_sum_counters(&node->parts, CS_ALL_TIME, &sum, NULL));
    ck_assert(memcmp(sum->wide, plain->wide, cs_params_cells(&params) * sizeof(int64_t)) == 0);
    cs_counters_free(sum);
    cs_counters_free(plain);
}

static void assert_same_members(const cs_members *a, const cs_members *b)
{
    ck_assert_uint_eq(a->count, b->count);
    for (CS_EACH_MEMBER(member, a)) {
        const cs_member *twin = cs_members_find(b, member->id);
        if (!twin || twin->count != member->count || twin->slack != member->slack)
            ck_abort_msg("key %d differs", (int)member->id);
    }
}

static void assert_alike(replica *a, replica *b)
{
    cs_view *views[2];
    const cs_head *heads[2];
    const cs_members *candidates[2];
    for (size_t i = 0; i < 2; i++) {
        ck_assert_ok(cs_view_open(i ? &b->parts : &a->parts, CS_ALL_TIME, &views[i], NULL));
        ck_assert_ok(cs_view_head(views[i], &heads[i], NULL));
        ck_assert_ok(cs_view_candidates(views[i], &candidates[i], NULL));
    }
    ck_assert_uint_eq(heads[0]->totals.floor, heads[1]->totals.floor);
    assert_same_members(&heads[0]->members, &heads[1]->members);
    assert_same_members(candidates[0], candidates[1]);
    cs_view_close(views[0]);
    cs_view_close(views[1]);
}

static void run(uint64_t seed)
{
    static world w;
    static const uint64_t key_counts[] = {32, 100, TRUTH_KEYS}; /* the first is half a head */
    w = (world){.seed = seed, .dice = seed, .keys = key_counts[seed % 3], .negative = seed / 3 % 2};
    for (size_t i = 0; i < WRITERS; i++) {
        cs_shape shape = shape_of(i + 1 < WRITERS ? 256 : 1024, seed / 6 % 2);
        replica_start(&w.nodes[i], i + 1, &shape);
        w.nodes[i].writer.spare = spare;
    }
    bool with_1_0 = seed % 5 == 0;
    for (size_t i = 0; i < STEPS; i++)
        step(&w, with_1_0);

    truth all = {0};
    for (size_t i = 0; i < (size_t)WRITERS * TRUTH_KEYS; i++)
        all.counts[i % TRUTH_KEYS] += w.own[i / TRUTH_KEYS].counts[i % TRUTH_KEYS];
    replica_send(&w.nodes[2], &w.nodes[1], CS_FROM_DOWNSTREAM);
    replica_send(&w.nodes[1], &w.nodes[0], CS_FROM_PEER);
    replica_send(&w.nodes[0], &w.nodes[1], CS_FROM_PEER);
    bool exact = assert_certainties(&w.nodes[0].parts, &all, seed);
    ck_assert_msg(exact || w.keys > 32 || with_1_0, "seed %d is not exact", (int)seed);
    assert_counters(&w.nodes[0], &all);
    assert_alike(&w.nodes[0], &w.nodes[1]);
    for (size_t i = 0; i < WRITERS; i++)
        cs_parts_free(&w.nodes[i].parts);
}

START_TEST(certain_bounds_never_miss)
{
    for (int i = 0; i < SEEDS_AT_ONCE; i++)
        run((uint64_t)_i * SEEDS_AT_ONCE + (uint64_t)i);
}

static void add_drawn(replica *node, truth *all, uint64_t *dice, size_t count)
{
    uint64_t keys[LONGEST_BATCH];
    int64_t deltas[LONGEST_BATCH];
    for (size_t i = 0; i < count; i++) {
        keys[i] = cs_splitmix64(dice) % (1 + cs_splitmix64(dice) % TRUTH_KEYS);
        deltas[i] = cs_splitmix64(dice) % 4 ? 3 : -all->counts[keys[i]];
        all->counts[keys[i]] += deltas[i];
    }
    cs_batch batch = {.count = count, .integers = keys, .deltas = deltas};
    ck_assert_ok(cs_parts_update(&node->parts, &batch, node->now_ms * 1000, NULL));
}

/* One hub follows every version of every part, and another is given only the last of each. */
START_TEST(a_ready_sum_depends_only_on_the_set_of_parts)
{
    enum {
        MANY = 300
    };
    static replica writers[MANY];
    replica hubs[2];
    truth all = {0};
    uint64_t dice = (uint64_t)_i;
    cs_shape shape = shape_of(_i ? 64 : 256, false);
    replica_start(&hubs[0], 1000, &shape);
    replica_start(&hubs[1], 1001, &shape);
    for (size_t i = 0; i < 3 * (size_t)MANY; i++) {
        if (i < MANY)
            replica_start(&writers[i], i + 1, &shape);
        add_drawn(&writers[i % MANY], &all, &dice, i % 7 ? 5 : 200);
        replica_send(&writers[i % MANY], &hubs[0], CS_FROM_DOWNSTREAM);
        if (i % 100 == 99) {
            add_drawn(&hubs[0], &all, &dice, 100);
            assert_certainties(&hubs[0].parts, &all, i);
        }
    }
    ck_assert_ptr_nonnull(hubs[0].parts.slots[0].ready);
    replica_send(&hubs[0], &hubs[1], CS_FROM_PEER);
    assert_alike(&hubs[0], &hubs[1]);
    cs_slot_unsum(&hubs[1].parts.slots[0]);
    cs_parts_forget_view(&hubs[1].parts);
    assert_alike(&hubs[0], &hubs[1]);
    assert_counters(&hubs[0], &all);
    for (size_t i = 0; i < MANY + 2; i++)
        cs_parts_free(i < MANY ? &writers[i].parts : &hubs[i - MANY].parts);
}

START_TEST(the_head_is_the_same_under_every_seed)
{
    replica nodes[2];
    for (uint64_t seed = 0; seed < 50; seed++) {
        replica *node = &nodes[seed > 0];
        cs_shape shape = shape_of(256, false);
        truth all = {0};
        uint64_t dice = 7;
        shape.params.seed = seed;
        shape.params.field = seed % 2 ? CS_M89 : CS_M61;
        replica_start(node, 1, &shape);
        for (size_t i = 0; i < 20; i++)
            add_drawn(node, &all, &dice, LONGEST_BATCH);
        ck_assert(!assert_certainties(&node->parts, &all, seed));
        const cs_head *head = &node->parts.current->open->head;
        const cs_head *first = &nodes[0].parts.current->open->head;
        ck_assert_uint_eq(head->totals.floor, first->totals.floor);
        assert_same_members(&head->members, &first->members);
        if (seed > 0)
            cs_parts_free(&node->parts);
    }
    cs_parts_free(&nodes[0].parts);
}

START_TEST(a_version_that_comes_with_its_head_replaces_one_without)
{
    replica writer, hub;
    replica_start(&writer, 1, &small_shape);
    replica_start(&hub, 2, &small_shape);
    ck_assert_ok(replica_add(&writer, "7", 5));
    static const struct {
        cs_format format;
        cs_verdict verdict;
        bool exact;
    } arrivals[] = {{CS_FORMAT_1, CS_WANTED, false},
                    {CS_FORMAT_1, CS_HELD, false},
                    {CS_FORMAT_2, CS_WANTED, true},
                    {CS_FORMAT_2, CS_HELD, true},
                    {CS_FORMAT_1, CS_HELD, true}};
    for (size_t i = 0; i < CS_COUNT_OF(arrivals); i++) {
        cs_blob *blob = cs_parts_encode_as(&writer.parts, writer.parts.current, arrivals[i].format);
        cs_encoded encoded;
        cs_verdict verdict;
        ck_assert_ok(cs_encoded_read(cs_blob_span(blob), &small_shape, &encoded, NULL));
        ck_assert_ok(cs_merge_part(&hub.parts, &encoded, &small_shape, hub.now_ms, &verdict, NULL));
        ck_assert_int_eq(verdict, arrivals[i].verdict);
        ck_assert(assert_certainties(&hub.parts, &(truth){.counts[7] = 5}, i) == arrivals[i].exact);
        cs_blob_release(blob);
    }
    cs_parts_free(&writer.parts);
    cs_parts_free(&hub.parts);
}

typedef struct made_member {
    const char *name;
    int64_t count;
    uint64_t slack;
} made_member;

static const struct {
    uint32_t flags;
    uint32_t total;
    uint64_t floor;
    made_member members[2];
    const char *cause; /* NULL if it is sound */
} heads[] = {
    {0, 9, 2, {{"a", 5, 2}, {"b", 1, 0}}, NULL},
    {0, 9, 2, {{"a", 5, 3}, {"b", 1, 0}}, "above the floor"},
    {0, 9, 2, {{"a", 5, 2}, {"a", 1, 0}}, "comes twice"},
    {0, 9, 2, {{"a", 5, 2}, {"", 1, 0}}, "malformed"},
    {0, 9, 2, {{"a", 5, 2}, {"b", -1, 0}}, "negative"},
    {0, 9, 2, {{"a", 5, 2}, {"b", 0, 0}}, "count is 0"},
    {0, 5, 2, {{"a", 5, 2}, {"b", 1, 0}}, "total"},
    {CS_NEGATIVE_FLAG, 9, 0, {{"a", 5, 0}, {"b", 1, 0}}, "total"},
    {CS_FLOOR_UNKNOWN_FLAG, 9, 0, {{"a", 5, 0}, {"b", 1, 0}}, "unsound"},
    {CS_NEGATIVE_FLAG, 9, 2, {{"a", INT64_MAX, 0}, {"b", -1, 0}}, "too large"},
    {8, 9, 2, {{"a", 5, 2}, {"b", 1, 0}}, "malformed"},
};

START_TEST(a_head_that_breaks_its_rules_is_corrupt)
{
    cs_buf members = {0};
    cs_buf out = {0};
    for (const made_member *each = heads[_i].members; each < heads[_i].members + 2; each++) {
        cs_buf_put_varint(&members, strlen(each->name));
        cs_buf_put(&members, each->name, strlen(each->name));
        cs_buf_put_signed(&members, each->count);
        cs_buf_put_varint(&members, each->slack);
    }
    cs_header_put(&out, &(cs_part_header){0});
    cs_buf_put_u32(&out, CS_FORMAT_2_FLAG | heads[_i].flags);
    cs_buf_put_signed(&out, 0);
    cs_buf_put_u32(&out, heads[_i].total);
    cs_buf_put_varint(&out, heads[_i].floor);
    cs_buf_put_varint(&out, 2);
    cs_buf_put_varint(&out, members.size);
    cs_buf_put(&out, members.data, members.size);
    cs_buf_put_u16(&out, 0);

    cs_error error;
    cs_status status = cs_encoded_read(cs_buf_span(&out), &small_shape, &(cs_encoded){0}, &error);
    ck_assert_int_eq(status, heads[_i].cause ? CS_CORRUPT : CS_OK);
    ck_assert_msg(status == CS_OK || strstr(error.message, heads[_i].cause), "%s", error.message);
    cs_buf_free(&members);
    cs_buf_free(&out);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, certain_bounds_never_miss, 0, SEEDS / SEEDS_AT_ONCE);
    tcase_add_loop_test(tests, a_ready_sum_depends_only_on_the_set_of_parts, 0, 2);
    tcase_add_test(tests, the_head_is_the_same_under_every_seed);
    tcase_add_test(tests, a_version_that_comes_with_its_head_replaces_one_without);
    tcase_add_loop_test(tests, a_head_that_breaks_its_rules_is_corrupt, 0, CS_COUNT_OF(heads));
}
