/* Walks over the changed names, while those go on changing. */
#include "tests/unit/server/state/sim_node.h"

enum {
    NAMES = 40,
    WALKS = 3,
    STEPS = 20000
};

static const cs_shape shape = {.params = {.width = 64, .depth = 1, .field = CS_M61, .top = 5}};

/* A walk, and the names that it has yet to visit. */
typedef struct shadowed_walk {
    recency_walk walk;
    bool due[NAMES];
} shadowed_walk;

static sim_node self;
static uint64_t changed_at[NAMES];

static void change(size_t number)
{
    char name[] = {'n', (char)('a' + number / 26), (char)('a' + number % 26), '\0'};
    uint64_t key = 1;
    registry *sketches = &self.all.sketches;
    cs_batch batch = {.count = 1, .integers = &key};
    ck_assert_int_eq(registry_update(sketches, cs_span_of(name), &batch, 1000000, NULL), CS_OK);
    changed_at[number] = sketches->changes;
}

static void begin(shadowed_walk *each, uint64_t back)
{
    registry *sketches = &self.all.sketches;
    uint64_t since = sketches->changes - CS_MIN(back, sketches->changes);
    recency_begin(&each->walk, sketches, ANY_CHANGE, since);
    for (size_t i = 0; i < NAMES; i++)
        each->due[i] = changed_at[i] > since;
}

/* True if the walk has ended. */
static bool advance(shadowed_walk *each)
{
    const entry *named = recency_next(&each->walk);
    if (!named) {
        ck_assert_ptr_null(memchr(each->due, true, NAMES));
        return true;
    }
    size_t number = (size_t)(named->name[1] - 'a') * 26 + (size_t)(named->name[2] - 'a');
    ck_assert(each->due[number]);
    each->due[number] = false;
    return false;
}

START_TEST(a_walk_visits_once_each_name_that_had_changed_when_it_began)
{
    sim_node_start(&self, &shape, 1);
    shadowed_walk walks[WALKS] = {0};
    size_t ended = 0;
    for (size_t step = 0; step < STEPS; step++) {
        shadowed_walk *each = &walks[sim_random(&self.dice) % WALKS];
        if (sim_random(&self.dice) % 2)
            change(sim_random(&self.dice) % NAMES);
        else if (!each->walk.sketches)
            begin(each, sim_random(&self.dice) % 100);
        else
            ended += advance(each);
    }
    ck_assert_uint_gt(ended, 100);
    for (size_t i = 0; i < WALKS; i++)
        recency_end(&walks[i].walk);
    sim_node_free(&self);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_walk_visits_once_each_name_that_had_changed_when_it_began);
}
