#include "tests/unit/server/state/sim_node.h"

#include "common/replica/view.h"
#include "server/base/log.h"

#include <stdlib.h>

int sim_rounds(int seeds)
{
#ifdef SKETCHD_SANITIZED
    seeds = SIM_SEEDS_AT_ONCE;
#endif
    const char *wanted = getenv("FLEET_TEST_SEEDS");
    if (wanted)
        seeds = (int)strtol(wanted, NULL, 10);
    return (seeds + SIM_SEEDS_AT_ONCE - 1) / SIM_SEEDS_AT_ONCE;
}

void sim_node_open(sim_node *self)
{
    cs_error error;
    ck_assert_msg(store_open(self->medium, &self->db, &error) == CS_OK, "%s", error.message);
    ck_assert_msg(state_open(&self->all, &self->settings, self->db, 1, &error) == CS_OK, "%s",
                  error.message);
    cs_writer *writer = &self->all.sketches.writer;
    writer->incarnation = sim_random(&self->dice);
    writer->dice = sim_random(&self->dice);
}

void sim_node_start(sim_node *self, const cs_shape *defaults, uint64_t seed)
{
    log_configure(LOG_LEVEL_NONE, false);
    *self = (sim_node){.settings = {.defaults = *defaults,
                                    .max_memory = 1 << 30,
                                    .max_sketches = 100,
                                    .max_clients = 3,
                                    .max_idempotency_keys = 3,
                                    .idempotency_lifetime_ms = 1000,
                                    .mark_lifetime_ms = 3200000},
                       .medium = sim_disk_new(seed),
                       .dice = seed};
    sim_node_open(self);
}

void sim_node_free(sim_node *self)
{
    state_close(&self->all);
    store_close(self->db);
    disk_close(self->medium);
}

cs_status sim_node_commit(sim_node *self)
{
    cs_error error;
    state_stage(&self->all);
    store_job *job = store_begin_commit(self->db);
    store_job_run(job);
    cs_status status = store_job_end(job, &error);
    if (status != CS_OK)
        ck_assert_msg(state_roll_back(&self->all, &error) == CS_OK, "%s", error.message);
    return status;
}

void sim_node_snapshot(sim_node *self)
{
    store_job *job = store_begin_snapshot(self->db);
    store_job_run(job);
    store_job_end(job, &(cs_error){0});
}

void sim_node_crash(sim_node *self)
{
    sim_disk_fail(self->medium, 0, SIM_DISK_FOREVER);
    state_close(&self->all);
    store_close(self->db);
    sim_disk_lose_power(self->medium);
    sim_disk_heal(self->medium);
}

static cs_status copy_record(void *db, cs_span key, cs_blob *const *chain, size_t length,
                             cs_error *error)
{
    (void)error;
    for (size_t i = 0; i < length; i++)
        (i == 0 ? store_put : store_append)(db, key, chain[i]);
    return CS_OK;
}

void sim_node_copy(sim_node *self, const sim_node *original)
{
    cs_error error;
    sim_node_free(self);
    self->medium = sim_disk_new(sim_random(&self->dice));
    ck_assert_int_eq(store_open(self->medium, &self->db, &error), CS_OK);
    store_each(original->db, cs_span_of(""), copy_record, self->db, &error);
    store_job *job = store_begin_commit(self->db);
    store_job_run(job);
    ck_assert_int_eq(store_job_end(job, &error), CS_OK);
    store_close(self->db);
    sim_node_open(self);
}

cs_status sim_node_merge_old(sim_node *self, const char *name, const cs_batch *batch,
                             uint64_t now_us)
{
    cs_writer writer = {.id = sim_random(&self->dice), .dice = sim_random(&self->dice)};
    cs_parts old;
    cs_buf bytes = {0};
    cs_file file;
    cs_parts_init(&old, cs_span_of(name), &writer);
    cs_parts_create(&old, &self->settings.defaults, now_us);
    if (cs_parts_update(&old, batch, now_us, NULL) != CS_OK ||
        cs_file_put(&bytes, &old, now_us / 1000, CS_FORMAT_1, NULL) != CS_OK ||
        cs_file_read(cs_buf_span(&bytes), &file, NULL) != CS_OK)
        ck_abort_msg("cannot make a file of release 1.0");
    cs_status status = registry_merge(&self->all.sketches, cs_span_of(name), &file, NULL, now_us,
                                      &(cs_merged){0}, &(cs_error){0});
    cs_file_free(&file);
    cs_buf_free(&bytes);
    cs_parts_free(&old);
    return status;
}

bool sim_node_holds_truth(sim_node *self, const char *name, const truth *expected, uint64_t now_us,
                          uint64_t seed)
{
    cs_sketch *model;
    if (cs_sketch_new(&self->settings.defaults.params, &model, NULL) != CS_OK)
        ck_abort_msg("cannot make a model");
    for (uint64_t key = 0; key < TRUTH_KEYS; key++)
        if (expected->counts[key] != 0)
            cs_sketch_add_integers(model, &key, &expected->counts[key], 1, NULL);
    bool same = sim_node_holds(self, name, model, now_us);
    cs_sketch_free(model);
    entry *named;
    if (same && registry_find(&self->all.sketches, cs_span_of(name), now_us, &named, NULL) == CS_OK)
        assert_certainties(&named->parts, expected, seed);
    return same;
}

bool sim_node_holds(sim_node *self, const char *name, const cs_sketch *expected, uint64_t now_us)
{
    size_t cells = cs_params_cells(&expected->params);
    entry *named;
    if (registry_find(&self->all.sketches, cs_span_of(name), now_us, &named, NULL) != CS_OK) {
        size_t zeros = 0;
        while (zeros < cells && expected->counters->wide[zeros] == 0)
            zeros++;
        return zeros == cells;
    }
    cs_counters *sum;
    ck_assert_int_eq(cs_parts_sum_counters(&named->parts, CS_ALL_TIME, &sum, NULL), CS_OK);
    bool same = memcmp(sum->wide, expected->counters->wide, cells * sizeof(int64_t)) == 0;
    cs_counters_free(sum);
    return same;
}
