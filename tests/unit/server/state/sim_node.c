#include "tests/unit/server/state/sim_node.h"

#include "common/replica/view.h"
#include "server/base/log.h"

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
