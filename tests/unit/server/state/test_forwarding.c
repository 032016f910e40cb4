/*
 * A tree of forwarding daemons: real depots, couriers, intakes and stores, taken one step at a time
 * through power losses, failing disks, broken connections whose frames still arrive, refusals,
 * resets, windows, copied directories, forgotten ids and a root restored from a backup.
 *
 * Each update comes in a bundle with a *marker*, a key that has a counter to itself. So any sketch
 * shows how many times it holds each bundle. That must be once at the root in the end, unless an
 * event that the manual names has touched the bundle. A failure replays from its seed.
 */
#include "common/replica/view.h"
#include "server/forward/courier.h"
#include "server/forward/intake.h"
#include "tests/unit/server/state/sim_node.h"

enum {
    STEPS = 500,
    MAX_NODES = 7,
    MAX_CONNECTIONS = 4 * MAX_NODES,
    WIDTH = 128,
    BUNDLES = 64,
    BUNDLE_SIZE = 8,
    NAMES = 2,
    ROOT = 0,
    ROOMY = 1 << 30
};

/* What a run has besides crashes and broken connections, which every run has. */
typedef enum hazard {
    FAILING_DISKS = 1,
    REFUSALS = 2,
    RESETS = 4,
    COPIES = 8,
    FORGETTING = 16,
    RESTORES = 32,
    WINDOWS = 64,
    OLD_PARTS = 128
} hazard;

static const char *const names[NAMES] = {"clicks", "logins"};
static const cs_params params = {.width = WIDTH, .depth = 2, .field = CS_M61, .top = 4};

/* Each bundle's marker, and the keys that share no counter of the first row with any marker. */
static struct {
    uint64_t key;
    size_t cell;
    int64_t sign;
} markers[BUNDLES];
static uint64_t fillers[TRUTH_KEYS];
static int filler_count;

typedef struct bundle {
    int name;
    int node; /* that has yet to commit it, or -1 */
    uint64_t keys[BUNDLE_SIZE];
    int64_t deltas[BUNDLE_SIZE];
    size_t size;
    uint64_t slot_ms;
    int least, most; /* times that the root may hold it in the end */
} bundle;

/* How many times each bundle is somewhere. */
typedef struct census {
    int times[BUNDLES];
} census;

/* Either end may be gone before the other has noticed. */
typedef struct connection {
    int from, to;
    bool sender_up, receiver_up;
    cs_buf sent, answered;
    cs_buf held; /* an answer that waits for the receiver's commit */
    uint64_t serial;
    client_id id;
} connection;

typedef struct member {
    sim_node node;
    int receiver;
    courier carrier;
    connection *conn;
    bool failing; /* until a trial of its disk succeeds */
    uint64_t skew_us;
} member;

typedef struct fleet {
    uint64_t seed, dice;
    unsigned hazards;
    cs_shape shape;
    uint64_t now_us;
    member members[MAX_NODES];
    int count;
    connection connections[MAX_CONNECTIONS];
    uint64_t serials;
    bundle bundles[BUNDLES];
    int bundle_count;
    sim_node backup;
} fleet;

/* Over many runs, to show that they meet what they are meant to. */
static struct {
    int bundles, strict, repeats, refusals, doubts, lost_batches, copied_batches, expired;
} seen;

static fleet world;

#define expect(condition)                                                       \
    do {                                                                        \
        if (!(condition))                                                       \
            ck_abort_msg("seed %d: %s is not so", (int)world.seed, #condition); \
    } while (0)

static int roll(int sides)
{
    return (int)(sim_random(&world.dice) % (unsigned)sides);
}

static uint64_t clock_at(const member *self)
{
    return world.now_us + self->skew_us;
}

static int number_of(const member *self)
{
    return (int)(self - world.members);
}

static void choose_markers(void)
{
    bool taken[WIDTH] = {false};
    int count = filler_count = 0;
    for (uint64_t key = 0; key < TRUTH_KEYS; key++) {
        cs_sketch *alone;
        ck_assert_int_eq(cs_sketch_new(&params, &alone, NULL), CS_OK);
        cs_sketch_add_integers(alone, &key, NULL, 1, NULL);
        const int64_t *row = cs_sketch_counters(alone);
        size_t cell = 0;
        while (row[cell] == 0)
            cell++;
        if (!taken[cell] && count < BUNDLES) {
            taken[cell] = true;
            markers[count].key = key;
            markers[count].cell = cell;
            markers[count++].sign = row[cell];
        } else if (!taken[cell]) {
            fillers[filler_count++] = key;
        }
        cs_sketch_free(alone);
    }
}

/* Reading the markers. */

static void count_markers(const int64_t *row, census *found)
{
    for (int i = 0; i < world.bundle_count; i++)
        found->times[i] += (int)(row[markers[i].cell] * markers[i].sign);
}

static census in_sketch(sim_node *node, int name, uint64_t now_us)
{
    census found = {0};
    entry *named;
    cs_counters *sum;
    if (registry_find(&node->all.sketches, cs_span_of(names[name]), now_us, &named, NULL) != CS_OK)
        return found;
    expect(cs_parts_sum_counters(&named->parts, CS_ALL_TIME, &sum, NULL) == CS_OK);
    count_markers(sum->wide, &found);
    cs_counters_free(sum);
    return found;
}

static void add_parcel(const parcel *item, census *found)
{
    cs_sketch *sum;
    if (!item->sealed)
        return;
    cs_span bytes = parcel_contents(item).file;
    expect(cs_sketch_load(bytes.data, bytes.size, &sum, NULL) == CS_OK);
    count_markers(cs_sketch_counters(sum), found);
    cs_sketch_free(sum);
}

static census in_queue(const parcel_queue *queue)
{
    census found = {0};
    for (const parcel *item = queue->first; item; item = item->next)
        add_parcel(item, &found);
    return found;
}

/* A sketch must be the sum of whole bundles, and all that its head calls certain must be so. */
static census check_sketch(member *self, int name)
{
    census found = in_sketch(&self->node, name, clock_at(self));
    truth expected = {0};
    uint64_t updates = 0;
    for (int i = 0; i < world.bundle_count; i++) {
        const bundle *each = &world.bundles[i];
        expect(found.times[i] >= 0 && found.times[i] <= (each->name == name ? each->most : 0));
        updates += (uint64_t)found.times[i] * each->size;
        for (size_t k = 0; k < each->size; k++)
            expected.counts[each->keys[k]] += found.times[i] * each->deltas[k];
    }
    expect(sim_node_holds_truth(&self->node, names[name], &expected, clock_at(self), world.seed));
    const entry *named = registry_lookup(&self->node.all.sketches, cs_span_of(names[name]));
    expect(updates == (named ? named->parts.sums.updates : 0));
    return found;
}

static void may_be_lost(const census *found)
{
    for (int i = 0; i < world.bundle_count; i++)
        world.bundles[i].least = CS_MAX(world.bundles[i].least - found->times[i], 0);
}

static void allow_more(const census *found, int sign)
{
    for (int i = 0; i < world.bundle_count; i++)
        world.bundles[i].most += sign * found->times[i];
}

/* The network. */

static void hang_up(member *self)
{
    if (self->conn)
        self->conn->sender_up = false;
    self->conn = NULL;
    courier_hang_up(&self->carrier);
}

static void close_at_receiver(connection *conn)
{
    conn->receiver_up = false;
    conn->held.size = 0;
}

static void disconnect(member *self)
{
    hang_up(self);
    for (connection *conn = world.connections; conn < world.connections + MAX_CONNECTIONS; conn++)
        if (conn->to == number_of(self))
            close_at_receiver(conn);
}

static void free_connection(connection *conn)
{
    cs_buf_free(&conn->sent);
    cs_buf_free(&conn->answered);
    cs_buf_free(&conn->held);
}

static void dial(member *self)
{
    connection *conn = &world.connections[roll(MAX_CONNECTIONS)];
    if (conn->sender_up)
        return;
    free_connection(conn);
    *conn = (connection){.from = number_of(self), .to = self->receiver, .serial = ++world.serials};
    conn->sender_up = conn->receiver_up = true;
    self->conn = conn;
    size_t start = frame_begin(&conn->answered, FRAME_WELCOME);
    cs_buf_put_u32(&conn->answered, world.hazards & REFUSALS && roll(4) == 0 ? 600 : ROOMY);
    frame_end(&conn->answered, start);
    courier_probe(&conn->sent);
}

/* The disks. */

static void settle_bundles(const member *self, int least, int most)
{
    for (bundle *each = world.bundles; each < world.bundles + world.bundle_count; each++) {
        if (each->node == number_of(self)) {
            each->node = -1;
            each->least = least;
            each->most = most;
        }
    }
}

static void release_answers(const member *self)
{
    for (connection *conn = world.connections; conn < world.connections + MAX_CONNECTIONS; conn++) {
        if (conn->to == number_of(self)) {
            cs_buf_put(&conn->answered, conn->held.data, conn->held.size);
            conn->held.size = 0;
        }
    }
}

static bool commit(member *self)
{
    if (self->failing) {
        store_job *trial = store_begin_trial(self->node.db);
        store_job_run(trial);
        self->failing = store_job_end(trial, NULL) != CS_OK;
        return false;
    }
    cs_status status = state_unsaved(&self->node.all) ? sim_node_commit(&self->node) : CS_OK;
    settle_bundles(self, status == CS_OK, status != CS_STORAGE);
    self->failing = status != CS_OK;
    if (self->failing)
        disconnect(self);
    else
        release_answers(self);
    return !self->failing;
}

static void commit_surely(member *self)
{
    sim_disk_heal(self->node.medium);
    expect(commit(self) || commit(self) || commit(self));
}

static void on_refused(courier *self, cs_span sketch, const cs_error *why)
{
    (void)self;
    (void)sketch;
    expect(world.hazards & REFUSALS && why->status != CS_CORRUPT);
    seen.refusals++;
}

static void start_courier(member *self)
{
    self->failing = false;
    self->carrier = (courier){.held = &self->node.all.unsent, .refused = on_refused};
}

static void crash(member *self)
{
    disconnect(self);
    settle_bundles(self, 0, 0);
    sim_node_crash(&self->node);
    sim_node_open(&self->node);
    start_courier(self);
}

/* The receiver's side of a connection, as server/listen/frame_session.c has it. */

static cs_status on_register(member *self, connection *conn, cs_span payload, cs_error *error)
{
    clients *known = &self->node.all.senders;
    memcpy(&conn->id, payload.data, sizeof conn->id);
    bool is_new = memcmp(&conn->id, &(client_id){0}, sizeof conn->id) == 0;
    client *sender = is_new ? clients_issue(known) : clients_find(known, &conn->id);
    if (!sender)
        return cs_fail(error, CS_UNKNOWN_CLIENT, "forgotten");
    sender->connection = conn->serial;
    conn->id = sender->id;
    size_t start = frame_begin(&conn->held, FRAME_REGISTERED);
    cs_buf_put(&conn->held, &sender->id, sizeof sender->id);
    cs_buf_put_u64(&conn->held, sender->sequence);
    frame_end(&conn->held, start);
    return CS_OK;
}

static cs_status serve(member *self, connection *conn, const frame *in, cs_error *error)
{
    state *all = &self->node.all;
    if (in->type == FRAME_PROBE) {
        forward_put_route(&conn->answered, clock_at(self) / 1000, all->sketches.writer.incarnation,
                          &self->carrier.route);
        return CS_OK;
    }
    if (self->failing)
        return cs_fail(error, CS_STORAGE, "failing");
    if (in->type == FRAME_REGISTER)
        return on_register(self, conn, in->payload, error);
    client *sender = clients_find(&all->senders, &conn->id);
    if (!sender || sender->connection != conn->serial)
        return cs_fail(error, sender ? CS_CONFLICT : CS_UNKNOWN_CLIENT, "not yours");
    if (in->type == FRAME_UNREGISTER) {
        clients_forget(&all->senders, sender);
        return CS_OK;
    }
    transport_tally tally = {0};
    expect(intake_parcels(all, sender, in->payload, clock_at(self), &tally, &conn->held, error) ==
           CS_OK);
    seen.repeats += (int)tally.repeats;
    seen.expired += tally.expired > 0;
    return CS_OK;
}

static void deliver_sent(connection *conn)
{
    frame in;
    cs_error error;
    if (!conn->receiver_up || conn->held.size > 0 ||
        frame_decode(cs_buf_span(&conn->sent), ROOMY, &in, NULL) != FRAME_WHOLE)
        return;
    if (serve(&world.members[conn->to], conn, &in, &error) != CS_OK) {
        close_at_receiver(conn);
        frame_put_error(&conn->held, 0, &error);
    }
    cs_buf_consume(&conn->sent, in.size);
}

/* The sender's side, as server/peer/forward.c has it. */

static void deliver_answer(member *self)
{
    connection *conn = self->conn;
    frame in;
    cs_error error;
    if (frame_decode(cs_buf_span(&conn->answered), ROOMY, &in, NULL) != FRAME_WHOLE) {
        if (!conn->receiver_up && conn->held.size == 0)
            hang_up(self);
        return;
    }
    census batch = in.type == FRAME_ERROR ? in_queue(&self->node.all.unsent.batch) : (census){0};
    self->carrier.doubtful_updates = self->carrier.lost_batches = 0;
    cs_status status = courier_receive(&self->carrier, &in, &conn->sent, &error);
    cs_buf_consume(&conn->answered, in.size);
    if (status != CS_OK) {
        expect(in.type == FRAME_ERROR);
        hang_up(self);
    }
    if (self->carrier.doubtful_updates > 0) {
        expect(world.hazards & (FORGETTING | RESTORES | COPIES));
        may_be_lost(&batch);
        seen.doubts++;
    }
    expect(self->carrier.lost_batches == 0 || world.hazards & RESTORES);
    seen.lost_batches += (int)self->carrier.lost_batches;
}

/* Takes the one step that is next for its courier. */
static void forward(member *self)
{
    courier *carrier = &self->carrier;
    if (number_of(self) == ROOT)
        return;
    if (!self->conn)
        dial(self);
    else if (self->conn->answered.size > 0 || !self->conn->receiver_up)
        deliver_answer(self);
    else if (self->failing || (carrier->phase == COURIER_LOADED && state_unsaved(&self->node.all)))
        commit(self);
    else if (carrier->phase == COURIER_LOADED)
        courier_send(carrier, &self->conn->sent);
    else if (carrier->phase == COURIER_IDLE) {
        if (carrier->due == 0)
            courier_begin_round(carrier, roll(2));
        courier_load(carrier, clock_at(self));
    }
}

static void advance(member *self)
{
    connection *conn = self->conn;
    if (conn && conn->held.size > 0 && conn->answered.size == 0)
        commit(&world.members[conn->to]);
    else if (conn && conn->receiver_up && conn->sent.size > 0)
        deliver_sent(conn);
    else
        forward(self);
}

static bool has_unsent(member *self)
{
    depot *held = &self->node.all.unsent;
    depot_gather(held);
    return depot_next_unsent(held, held->table) != NULL;
}

/* What happens to a fleet. */

static void add_bundle(member *self)
{
    if (self->failing || world.bundle_count == BUNDLES)
        return;
    bundle *made = &world.bundles[world.bundle_count];
    *made = (bundle){.name = roll(NAMES), .node = number_of(self), .least = 1, .most = 1};
    made->size = 1 + (size_t)roll(BUNDLE_SIZE);
    made->keys[0] = markers[world.bundle_count].key;
    made->deltas[0] = 1;
    for (size_t i = 1; i < made->size; i++) {
        made->keys[i] = fillers[roll(1 + roll(1 + roll(filler_count)))];
        made->deltas[i] = roll(200) - (world.seed % 2 ? 50 : 0);
    }
    uint64_t times_ms[BUNDLE_SIZE];
    bool old = world.hazards & OLD_PARTS && roll(8) == 0;
    uint64_t time_ms = clock_at(self) / 1000 - (old ? 0 : (uint64_t)roll(100));
    for (size_t i = 0; i < made->size; i++)
        times_ms[i] = time_ms;
    made->slot_ms = cs_shape_slot_at(&world.shape, time_ms);

    cs_batch batch = {.count = made->size, .integers = made->keys, .deltas = made->deltas};
    batch.times_ms = times_ms;
    const char *name = names[made->name];
    cs_status status = old ? sim_node_merge_old(&self->node, name, &batch, clock_at(self))
                           : registry_update(&self->node.all.sketches, cs_span_of(name), &batch,
                                             clock_at(self), NULL);
    expect(status == CS_OK || world.hazards & REFUSALS);
    world.bundle_count += status == CS_OK;
}

/* It drops what the sketch holds, and at a collector perhaps what the sketch's parcel holds. */
static void reset(member *self, int name)
{
    commit_surely(self);
    census open = in_sketch(&self->node, name, clock_at(self));
    census sealed = {0};
    for (const parcel *item = self->node.all.unsent.table; item; item = item->hh.next)
        if (strcmp(item->name, names[name]) == 0)
            add_parcel(item, &sealed);
    registry *sketches = &self->node.all.sketches;
    if (roll(2))
        registry_reset(sketches, cs_span_of(names[name]), clock_at(self), NULL);
    else
        registry_delete(sketches, cs_span_of(names[name]), false, clock_at(self), NULL);
    commit_surely(self);
    may_be_lost(&open);
    allow_more(&open, -1);
    may_be_lost(&sealed);
}

static void start_member(member *self, int receiver)
{
    sim_node_start(&self->node, &world.shape, sim_random(&world.dice));
    self->node.settings.forward = number_of(self) == ROOT ? NULL : "receiver";
    self->node.settings.max_clients = world.hazards & FORGETTING ? 4 : 1000;
    self->receiver = receiver;
    self->skew_us = (uint64_t)roll(20000);
    start_courier(self);
}

/* What is unsent counts once for each copy. The batch under way counts once in all, unless it has
 * to be sent anew. */
static void copy(member *original)
{
    if (number_of(original) == ROOT || world.count == MAX_NODES)
        return;
    member *twin = &world.members[world.count++];
    start_member(twin, original->receiver);
    sim_node_copy(&twin->node, &original->node);
    const depot *held = &twin->node.all.unsent;
    for (int name = 0; name < NAMES; name++) {
        census open = in_sketch(&twin->node, name, clock_at(twin));
        allow_more(&open, 1);
    }
    census waiting = in_queue(&held->waiting);
    census batch = in_queue(&held->batch);
    allow_more(&waiting, 1);
    allow_more(&batch, (world.hazards & (REFUSALS | FORGETTING)) != 0);
    seen.copied_batches += held->batch.count > 0;
}

static void restore(member *root)
{
    commit_surely(root);
    for (int name = 0; name < NAMES; name++) {
        census since = in_sketch(&root->node, name, clock_at(root));
        census kept = in_sketch(&world.backup, name, clock_at(root));
        for (int i = 0; i < world.bundle_count; i++)
            since.times[i] = CS_MAX(since.times[i] - kept.times[i], 0);
        may_be_lost(&since);
    }
    disconnect(root);
    sim_node_copy(&root->node, &world.backup);
}

static void leave(member *self)
{
    if (self->carrier.phase != COURIER_IDLE || has_unsent(self) || !commit(self))
        return;
    courier_leave(&self->carrier, &self->conn->sent);
    crash(self);
}

static void meet_hazard(member *self)
{
    options *settings = &self->node.settings;
    switch (world.hazards & 1U << roll(6)) {
    case FAILING_DISKS:
        sim_disk_fail(self->node.medium, (uint64_t)roll(6), 1 + (uint32_t)roll(4));
        break;
    case REFUSALS:
        settings->no_auto_create = roll(3) == 0;
        settings->max_memory = roll(2) ? self->node.all.sketches.reservation + 200 : ROOMY;
        break;
    case RESETS:
        if (roll(2))
            reset(roll(2) ? self : &world.members[ROOT], roll(NAMES));
        break;
    case COPIES:
        copy(self);
        break;
    case FORGETTING:
        if (!self->failing)
            clients_issue(&self->node.all.senders);
        break;
    case RESTORES:
        if (roll(2))
            sim_node_copy(&world.backup, &world.members[ROOT].node);
        else
            restore(&world.members[ROOT]);
        break;
    default:
        break;
    }
}

static void step(void)
{
    world.now_us += (uint64_t)roll(1000);
    member *self = &world.members[roll(world.count)];
    if (!self->failing && roll(8) == 0)
        registry_stage_ahead(&self->node.all.sketches);
    int choice = roll(200);
    if (choice < 125)
        for (int i = roll(3); i >= 0; i--)
            advance(self);
    else if (choice < 148)
        add_bundle(self);
    else if (choice < 160)
        deliver_sent(&world.connections[roll(MAX_CONNECTIONS)]);
    else if (choice < 172)
        commit(self);
    else if (choice < 177)
        hang_up(self);
    else if (choice < 181)
        crash(self);
    else if (choice < 183)
        leave(self);
    else if (choice < 184 && !self->failing)
        sim_node_snapshot(&self->node);
    else if (choice < 186)
        check_sketch(self, roll(NAMES));
    else
        meet_hazard(self);
}

static void build(uint64_t seed)
{
    world = (fleet){.seed = seed, .dice = seed, .shape.params = params, .now_us = 1000000000};
    for (unsigned each = 1; each <= OLD_PARTS; each *= 2)
        world.hazards |= roll(8) < 3 ? each : 0;
    if (world.hazards & RESTORES) /* which would undo a reset, and forget what a copy has sent */
        world.hazards &= ~(unsigned)(RESETS | COPIES);
    if (world.hazards & WINDOWS) {
        world.shape.window_ms = 200;
        world.shape.slots = 5;
    }
    world.count = 2 + roll(4);
    for (int i = 0; i < world.count; i++)
        start_member(&world.members[i], i == ROOT ? ROOT : roll(i));
    sim_node_start(&world.backup, &world.shape, seed);
}

static void heal(void)
{
    world.now_us += 20000;
    for (member *self = world.members; self < world.members + world.count; self++) {
        self->skew_us = 0;
        self->node.settings.no_auto_create = false;
        self->node.settings.max_memory = ROOMY;
        self->node.settings.max_clients = 1000;
        commit_surely(self);
    }
    for (int quiet = 0, turns = 0; quiet < world.count; turns++) {
        member *self = &world.members[turns % world.count];
        expect(turns < 10000);
        if (turns % 499 < world.count) /* for a connection that allows only small frames */
            hang_up(self);
        quiet = has_unsent(self) ? 0 : quiet + 1;
        advance(self);
    }
}

static void run(uint64_t seed)
{
    build(seed);
    for (int i = 0; i < STEPS; i++)
        step();
    heal();

    uint64_t oldest_ms = cs_shape_oldest_slot(&world.shape, world.now_us / 1000);
    for (int name = 0; name < NAMES; name++) {
        census found = check_sketch(&world.members[ROOT], name);
        for (int i = 0; i < world.bundle_count; i++) {
            const bundle *each = &world.bundles[i];
            if (each->name != name)
                continue;
            bool expired = each->slot_ms < oldest_ms;
            expect(expired ? found.times[i] == 0 : found.times[i] >= each->least);
            seen.bundles++;
            seen.strict += !expired && each->least == 1 && each->most == 1;
        }
    }
    for (int i = 0; i < world.count; i++)
        sim_node_free(&world.members[i].node);
    for (int i = 0; i < MAX_CONNECTIONS; i++)
        free_connection(&world.connections[i]);
    sim_node_free(&world.backup);
}

START_TEST(every_committed_update_reaches_the_root_once)
{
    choose_markers();
    memset(&seen, 0, sizeof seen);
    for (int i = 0; i < SIM_SEEDS_AT_ONCE; i++)
        run((uint64_t)_i * SIM_SEEDS_AT_ONCE + (uint64_t)i);
    ck_assert_int_gt(seen.strict, seen.bundles / 2);
    ck_assert(seen.repeats && seen.refusals && seen.doubts && seen.lost_batches &&
              seen.copied_batches && seen.expired);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_committed_update_reaches_the_root_once, 0, sim_rounds(1500));
}
