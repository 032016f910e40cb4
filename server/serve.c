#include "server/serve.h"

#include "io/clock.h"
#include "server/base/log.h"
#include "server/base/machine.h"
#include "server/net/certificates.h"
#include "server/peer/peers.h"
#include "server/ports.h"
#include "server/stream/stream.h"

#include <inttypes.h>
#include <malloc.h>

enum {
    SWEEP_MS = 500,
    HEAP_BLOCK_SIZE = 4 << 20, /* so that a query's scratch counters cost no page faults */
    SPARE_DESCRIPTORS = 48     /* for the store, the loop, name lookups and refused connections */
};

static const int signal_numbers[] = {SIGTERM, SIGINT, SIGHUP};

typedef struct service {
    node self;
    uv_loop_t loop;
    disk *medium;
    store *db;
    ports open;
    uv_timer_t sweeper;
    bool interrupted; /* by SIGINT */
    uv_signal_t signals[CS_COUNT_OF(signal_numbers)];
} service;

static cs_status load_tokens(node *self, cs_error *error)
{
    const char *path = self->settings->token_file;
    return path ? tokens_load(&self->keys, path, error) : CS_OK;
}

static bool reloaded(const char *what, cs_status status, const cs_error *error)
{
    if (status != CS_OK)
        log_error("a reload keeps the old %s: %s", what, error->message);
    return status == CS_OK;
}

/* Each stands alone, so that a broken certificate cannot keep a revoked token alive. */
static void reload(node *self)
{
    cs_error error;
    bool all = reloaded("tokens", load_tokens(self, &error), &error);
    all &= reloaded("token for peers", peers_reload(self, &error), &error);
    all &= reloaded("certificates", certificates_load(self->settings, &error), &error);
    if (all)
        log_info("reloaded tokens and certificates");
}

static void on_signal(uv_signal_t *handle, int number)
{
    service *run = handle->data;
    run->interrupted |= number == SIGINT;
    if (number == SIGHUP)
        reload(&run->self);
    else
        uv_stop(&run->loop);
}

static void on_sweep(uv_timer_t *timer)
{
    node *self = timer->data;
    connections_sweep(self);
    if (commit_admit(&self->commits, NULL) != CS_OK)
        return;
    if (registry_sweep(&self->all.sketches, clock_unix_us()))
        uv_timer_start(timer, on_sweep, 1, SWEEP_MS);
    else
        registry_age(&self->all.sketches);
}

static void on_rolled_back(committer *commits)
{
    peers_restart(CONTAINER_OF(commits, node, commits));
}

/* Connections must never take the descriptors that a commit needs. */
static void fit_descriptors(options *settings)
{
    uint64_t spare = SPARE_DESCRIPTORS + settings->peers.count + settings->upstreams.count +
                     (settings->forward != NULL) + settings->nats.subjects.count;
    uint64_t limit = machine_descriptors();
    uint64_t each = limit > spare + 2 ? (limit - spare) / 2 : 1;
    if (settings->max_connections > each) {
        log_warning("with %" PRIu64 " file descriptors, each port takes %" PRIu64 " connections",
                    limit, each);
        settings->max_connections = each;
    }
}

static cs_status open_state(service *run, cs_error *error)
{
    const options *settings = run->self.settings;
    cs_status status = CS_OK;
    if (!settings->no_storage)
        status = disk_open(settings->data_dir, true, &run->medium, error);
    if (status == CS_OK && run->medium)
        status = store_open(run->medium, &run->db, error);
    if (status != CS_OK)
        return status;
    uint64_t directory = run->medium ? disk_identity(run->medium) : 0;
    return state_open(&run->self.all, settings, run->db, directory, error);
}

static void announce(const service *run)
{
    const options *settings = run->self.settings;
    char listen_at[ENDPOINT_TEXT_SIZE];
    char http_at[ENDPOINT_TEXT_SIZE];
    log_info("ready listen=%s http=%s sketches=%zu kernel=%s version=%s data-dir=%s",
             endpoint_format(listen_at, &run->open.listen_at),
             endpoint_format(http_at, &run->open.http_at), run->self.all.sketches.sketch_count,
             cs_kernel_name(), SKETCHD_VERSION, settings->no_storage ? "none" : settings->data_dir);
}

static cs_status start(service *run, cs_error *error)
{
    node *self = &run->self;
    self->commits.rolled_back = on_rolled_back;
    commit_start(&self->commits, self->loop, &self->all);
    commit_drain(&self->commits);

    uv_timer_init(self->loop, &run->sweeper);
    run->sweeper.data = self;
    uv_timer_start(&run->sweeper, on_sweep, 0, SWEEP_MS);
    for (size_t i = 0; i < CS_COUNT_OF(signal_numbers); i++) {
        uv_signal_init(self->loop, &run->signals[i]);
        run->signals[i].data = run;
        uv_signal_start(&run->signals[i], on_signal, signal_numbers[i]);
    }
    cs_status status = peers_start(self, error);
    if (status == CS_OK)
        status = stream_start(self, error);
    return status == CS_OK ? ports_open(&run->open, self, error) : status;
}

/* Commits and acknowledges all that was taken, and takes no more. */
static void close_intake(service *run)
{
    node *self = &run->self;
    ports_close_listen(&run->open, self);
    stream_stop(self);
    commit_close(&self->commits);
    commit_drain(&self->commits);
}

/* Gives the links a bounded time to deliver. CS_NETWORK if what they could not is kept nowhere. */
static cs_status hand_over(service *run, cs_error *error)
{
    node *self = &run->self;
    if (!peers_busy(self))
        return CS_OK;
    uint64_t timeout_ms = self->settings->stop_timeout_ms;
    uint64_t deadline_ms = uv_now(self->loop) + timeout_ms;
    log_info("stopping: peers have up to %" PRIu64 " ms to take the last changes", timeout_ms);
    run->interrupted = false;
    peers_leave(self);
    while (peers_busy(self) && uv_now(self->loop) < deadline_ms && !run->interrupted)
        uv_run(self->loop, UV_RUN_ONCE);

    if (peers_report_undelivered(self) && self->settings->no_storage)
        return cs_fail(error, CS_NETWORK, "stopped with changes neither delivered nor stored");
    return CS_OK;
}

static cs_status close_all(service *run, cs_error *error)
{
    node *self = &run->self;
    commit_drain(&self->commits);
    ports_close_http(&run->open);
    peers_stop(self);
    connections_close(self);
    uv_close((uv_handle_t *)&run->sweeper, NULL);
    cs_status status = commit_finish(&self->commits, error);
    for (size_t i = 0; i < CS_COUNT_OF(signal_numbers); i++)
        uv_close((uv_handle_t *)&run->signals[i], NULL);
    uv_run(self->loop, UV_RUN_DEFAULT);
    peers_free(self);
    stream_free(self);
    return status;
}

static cs_status run_loop(service *run, cs_error *error)
{
    int failure = uv_loop_init(&run->loop);
    if (failure)
        return cs_fail(error, CS_LIMIT, "cannot start the loop: %s", uv_strerror(failure));
    cs_status status = start(run, error);
    if (status == CS_OK) {
        announce(run);
        uv_run(&run->loop, UV_RUN_DEFAULT);
    }
    close_intake(run);
    if (status == CS_OK)
        status = hand_over(run, error);
    if (status == CS_OK)
        status = close_all(run, error);
    else
        close_all(run, &(cs_error){0});
    if (uv_loop_close(&run->loop) != 0 && status == CS_OK)
        return cs_fail(error, CS_CONFLICT, "the loop still had open handles at the end");
    return status;
}

cs_status serve(options *settings, cs_error *error)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a file that may not grow is a full disk like any other */
    mallopt(M_ARENA_MAX, 1);  /* the few threads would each reserve 64 MiB of address space */
    mallopt(M_MMAP_THRESHOLD, HEAP_BLOCK_SIZE);
    mallopt(M_TRIM_THRESHOLD, 2 * HEAP_BLOCK_SIZE);
    fit_descriptors(settings);

    service run = {.self = {.settings = settings,
                            .loop = &run.loop,
                            .udp_fd = -1,
                            .buffers.limit = settings->max_buffered}};
    cs_status status = cs_kernel_check(error);
    if (status == CS_OK)
        status = ports_plan(&run.open, settings, error);
    if (status == CS_OK)
        status = load_tokens(&run.self, error);
    if (status == CS_OK)
        status = certificates_load(settings, error);
    if (status == CS_OK)
        status = open_state(&run, error);
    if (status == CS_OK)
        status = run_loop(&run, error);

    state_close(&run.self.all);
    if (run.db)
        store_close(run.db);
    if (run.medium)
        disk_close(run.medium);
    tokens_free(&run.self.keys);
    certificates_free();
    if (status == CS_OK)
        log_info("stopped");
    return status;
}
