/*
 * A fleet of real registries, journals and stores, linked at random by a network that drops,
 * repeats and reorders, with clocks that disagree, power losses, resets and deletes.
 *
 * Once the network heals, every node of the core must hold exactly one sketch fed each committed
 * update whose part neither a mark nor the window has dropped, and every bound that it calls
 * certain must hold their true counts. Some links carry no heads, as those of release 1.0. A
 * failure replays from its seed. test_forwarding.c does the same for fleets that forward.
 */
#include "common/replica/view.h"
#include "proto/binary/peer.h"
#include "tests/unit/server/state/sim_node.h"

enum {
    STEPS = 150,
    MAX_NODES = 7,
    MAX_LINKS = 4 * MAX_NODES
};

static const cs_span name = {"clicks", 6};

typedef struct route {
    int from, to;
    cs_sender role;
    cs_format format;
} route;

typedef struct message {
    route way;
    cs_buf bytes;
} message;

typedef struct update {
    int node;
    bool committed;
    bool lost;
    uint64_t key;
    int64_t delta;
    uint64_t born_us; /* of the part that took it */
    uint64_t slot_ms;
} update;

typedef struct fleet {
    uint64_t dice;
    cs_shape shape;
    int least_delta;
    uint64_t now_us;
    uint64_t mark_us; /* the latest that any node has committed */

    sim_node nodes[MAX_NODES];
    uint64_t skew_us[MAX_NODES];
    int node_count;
    int core_count; /* the first nodes, linked both ways; the others only send upstream */
    route routes[MAX_LINKS];
    int route_count;

    cs_buf in_flight; /* of messages */
    update updates[STEPS];
    int update_count;
} fleet;

static int roll(fleet *world, int sides)
{
    return (int)(sim_random(&world->dice) % (unsigned)sides);
}

static uint64_t clock_at(const fleet *world, int node)
{
    return world->now_us + world->skew_us[node];
}

static void connect_nodes(fleet *world, int from, int to)
{
    bool both_ways = from < world->core_count;
    cs_format format = roll(world, 5) == 0 ? CS_FORMAT_1 : CS_FORMAT_2;
    route *next = &world->routes[world->route_count];
    next[0] = (route){from, to, both_ways ? CS_FROM_PEER : CS_FROM_DOWNSTREAM, format};
    next[1] = (route){to, from, both_ways ? CS_FROM_PEER : CS_FROM_UPSTREAM, format};
    world->route_count += 2;
}

static void build(fleet *world, uint64_t seed)
{
    *world = (fleet){.dice = seed, .now_us = 1000000000};
    world->shape.params = (cs_params){.width = 24, .depth = 2, .field = CS_M61};
    world->shape.params.top = roll(world, 4) == 0 ? 0 : 3;
    world->least_delta = roll(world, 2) ? -50 : 0;
    if (roll(world, 3) == 0) {
        world->shape.window_ms = 80;
        world->shape.slots = 4;
    }
    world->node_count = 2 + roll(world, MAX_NODES - 1);
    world->core_count = 1 + roll(world, world->node_count);
    for (int i = 0; i < world->node_count; i++) {
        sim_node_start(&world->nodes[i], &world->shape, sim_random(&world->dice));
        world->skew_us[i] = (uint64_t)roll(world, 20000);
        for (int links = i == 0 ? 0 : 1 + roll(world, 2); links > 0; links--)
            connect_nodes(world, i, roll(world, i));
    }
}

static void settle_updates(fleet *world, int node, bool committed)
{
    for (update *each = world->updates; each < world->updates + world->update_count; each++) {
        if (each->node == node && !each->committed && !each->lost) {
            each->committed = committed;
            each->lost = !committed;
        }
    }
}

static void commit(fleet *world, int node)
{
    sim_node *self = &world->nodes[node];
    if (state_unsaved(&self->all))
        ck_assert_int_eq(sim_node_commit(self), CS_OK);
    settle_updates(world, node, true);
    const entry *named = registry_lookup(&self->all.sketches, name);
    if (named)
        world->mark_us = CS_MAX(world->mark_us, named->parts.metadata.marks.reset_us);
}

static void add_update(fleet *world, int node)
{
    registry *sketches = &world->nodes[node].all.sketches;
    update *made = &world->updates[world->update_count++];
    *made = (update){
        node, .key = (uint64_t)roll(world, 1 + roll(world, roll(world, 2) ? 8 : TRUTH_KEYS))};
    made->delta = world->least_delta + roll(world, 200);
    cs_batch batch = {.count = 1, .integers = &made->key, .deltas = &made->delta};
    ck_assert_int_eq(registry_update(sketches, name, &batch, clock_at(world, node), NULL), CS_OK);
    const cs_part_header *header = &registry_lookup(sketches, name)->parts.current->header;
    made->born_us = header->born_us;
    made->slot_ms = header->slot_ms;
}

/* Puts the metadata and each part on the network, as messages of their own. */
static void send_all(fleet *world, route way)
{
    commit(world, way.from);
    entry *named = registry_lookup(&world->nodes[way.from].all.sketches, name);
    if (!named)
        return;
    message sent = {.way = way};
    frame_end(&sent.bytes, peer_begin_offer(&sent.bytes, name.data, &named->parts.metadata));
    cs_buf_put(&world->in_flight, &sent, sizeof sent);
    for (cs_walk walk = {0}; way.role != CS_FROM_UPSTREAM && cs_parts_next(&named->parts, &walk);) {
        sent = (message){.way = way};
        cs_blob *encoded = cs_parts_encode_as(&named->parts, walk.part, way.format);
        peer_put_part(&sent.bytes, name.data, &named->parts.metadata, cs_blob_span(encoded));
        cs_blob_release(encoded);
        cs_buf_put(&world->in_flight, &sent, sizeof sent);
    }
}

static void deliver(fleet *world, const message *sent)
{
    frame in;
    peer_message body;
    cs_verdict verdict = CS_HELD;
    cs_parts *parts = &registry_enter(&world->nodes[sent->way.to].all.sketches, name)->parts;
    uint64_t writer = parts->writer->id;
    uint64_t now_ms = clock_at(world, sent->way.to) / 1000;
    bool merged = frame_decode(cs_buf_span(&sent->bytes), 1 << 20, &in, NULL) == FRAME_WHOLE &&
                  peer_read_message(&in, &body, NULL) == CS_OK &&
                  cs_merge_metadata(parts, &body.metadata, sent->way.role, NULL) == CS_OK &&
                  (in.type != FRAME_PART || cs_merge_part(parts, &body.encoded, &world->shape,
                                                          now_ms, &verdict, NULL) == CS_OK);
    if (!merged || verdict == CS_FORKED || parts->writer->id != writer)
        ck_abort_msg("a sound message was refused, or taken for a fork");
}

/* Takes any message off the network: delivered or not, and gone or left for another time. */
static void take_message(fleet *world, bool delivered, bool gone)
{
    message *all = (message *)world->in_flight.data;
    int count = (int)(world->in_flight.size / sizeof *all);
    if (count == 0)
        return;
    message *chosen = &all[roll(world, count)];
    if (delivered)
        deliver(world, chosen);
    if (gone) {
        cs_buf_free(&chosen->bytes);
        *chosen = all[count - 1];
        world->in_flight.size -= sizeof *all;
    }
}

static void query(fleet *world, int node)
{
    entry *named;
    cs_counters *sum;
    if (registry_find(&world->nodes[node].all.sketches, name, clock_at(world, node), &named,
                      NULL) == CS_OK) {
        ck_assert_int_eq(cs_parts_sum_counters(&named->parts, CS_ALL_TIME, &sum, NULL), CS_OK);
        cs_counters_free(sum);
    }
}

static void crash(fleet *world, int node)
{
    sim_node_crash(&world->nodes[node]);
    sim_node_open(&world->nodes[node]);
    settle_updates(world, node, false);
}

static void step(fleet *world)
{
    world->now_us += (uint64_t)roll(world, 2000);
    int node = roll(world, world->node_count);
    registry *sketches = &world->nodes[node].all.sketches;
    if (roll(world, 4) == 0)
        registry_stage_ahead(sketches);
    int choice = roll(world, 200);
    if (choice < 70)
        add_update(world, node);
    else if (choice < 105)
        send_all(world, world->routes[roll(world, world->route_count)]);
    else if (choice < 160)
        for (int i = 0; i < 3; i++)
            take_message(world, roll(world, 4) > 0, roll(world, 4) > 0);
    else if (choice < 175)
        query(world, node);
    else if (choice < 188)
        commit(world, node);
    else if (choice < 195)
        crash(world, node);
    else if (choice < 197)
        sim_node_snapshot(&world->nodes[node]);
    else if (choice < 199)
        registry_reset(sketches, name, clock_at(world, node), NULL);
    else
        registry_delete(sketches, name, false, clock_at(world, node), NULL);
}

static void heal(fleet *world)
{
    world->now_us += 20000;
    memset(world->skew_us, 0, sizeof world->skew_us);
    for (int round = 0; round < world->node_count; round++) {
        for (int i = 0; i < world->route_count; i++)
            send_all(world, world->routes[i]);
        while (world->in_flight.size > 0)
            take_message(world, true, true);
    }
    cs_buf_free(&world->in_flight);
}

/* Returns how many updates stand at the end. */
static int run(uint64_t seed)
{
    static fleet world;
    build(&world, seed);
    for (int i = 0; i < STEPS; i++)
        step(&world);
    heal(&world);

    truth expected = {0};
    uint64_t oldest_ms = cs_shape_oldest_slot(&world.shape, world.now_us / 1000);
    int standing = 0;
    for (update *each = world.updates; each < world.updates + world.update_count; each++) {
        if (each->committed && each->born_us > world.mark_us && each->slot_ms >= oldest_ms) {
            expected.counts[each->key] += each->delta;
            standing++;
        }
    }
    for (int i = 0; i < world.node_count; i++) {
        if (i < world.core_count)
            ck_assert_msg(
                sim_node_holds_truth(&world.nodes[i], name.data, &expected, world.now_us, seed),
                "seed %d: node %d differs", (int)seed, i);
        sim_node_free(&world.nodes[i]);
    }
    return standing;
}

START_TEST(every_committed_update_counts_once_everywhere)
{
    int standing = 0;
    for (int i = 0; i < SIM_SEEDS_AT_ONCE; i++)
        standing += run((uint64_t)_i * SIM_SEEDS_AT_ONCE + (uint64_t)i);
    ck_assert_int_gt(standing, 10 * SIM_SEEDS_AT_ONCE); /* the marks have not emptied every run */
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_committed_update_counts_once_everywhere, 0, sim_rounds(3000));
}
