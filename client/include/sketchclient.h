/*
 * libsketchclient: sends updates to sketchd, each counted exactly once, and asks it questions.
 *
 * Updates are batched and pipelined, and kept until the daemon has them on disk. After a lost
 * connection or a restart they are sent again, and the daemon ignores those it already has.
 *
 * Work happens only inside calls: there is no thread, signal handler or global state. A client
 * belongs to one thread at a time. Each call takes a cs_error to explain itself in, which may be
 * NULL, and a client stays usable after any failure. Only types come from countsketch.h, so there
 * is no need to link libcountsketch.
 */
#ifndef SKETCHCLIENT_H
#define SKETCHCLIENT_H

#include <countsketch.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct skc_client skc_client;

/* `server` is HOST, HOST:PORT or [IPV6]:PORT; NULL means 127.0.0.1:7061. The first call that needs
 * the daemon connects, and fails at once if none answers. A failure here sets `*client` to NULL. */
CS_API cs_status skc_new(const char *server, skc_client **client, cs_error *error);

/* Drops the updates that are not yet acknowledged: call skc_flush first. */
CS_API void skc_free(skc_client *client);

/* ---- Settings: make the first three before any update or query ---- */

CS_API cs_status skc_set_token(skc_client *client, const char *token, cs_error *error);

/* Turns TLS on. The daemon's certificate must name the host, and be signed by an authority in the
 * PEM file `ca_file` or, if that is NULL, by one that the system trusts. */
CS_API cs_status skc_set_tls(skc_client *client, const char *ca_file, cs_error *error);

/* Sends updates in datagrams: never acknowledged, never sent again. Queries still use TCP. */
CS_API cs_status skc_set_udp(skc_client *client, cs_error *error);

/* How long a call waits without progress, reconnecting meanwhile. The default is 30 seconds. */
CS_API void skc_set_timeout(skc_client *client, uint32_t timeout_ms);

/* How many unacknowledged bytes are held before adding waits. The default is 32 MiB. */
CS_API void skc_set_max_pending(skc_client *client, size_t bytes);

/* ---- Updates ----
 *
 * If the daemon refuses a batch, the call that hears of it fails with the reason. That batch and
 * the sketch's later updates are dropped; other sketches' updates are kept. After CS_UNKNOWN_CLIENT
 * the updates that were in doubt are dropped. Any other failure drops nothing. */

/* A key is 1 to CS_MAX_KEY_SIZE bytes; "42" is the integer 42. A call that fails adds nothing. */
CS_API cs_status skc_add(skc_client *client, const char *sketch, const void *key, size_t key_size,
                         int64_t delta, cs_error *error);
CS_API cs_status skc_add_integer(skc_client *client, const char *sketch, uint64_t key,
                                 int64_t delta, cs_error *error);

/* The same, for something that happened at `time_ms`, in Unix milliseconds. In a sketch with a
 * window it counts in that time's slot, or expires if that has left the window. The daemon refuses
 * a batch with a time too far ahead of its clock, and one of release 1.0 refuses any with times. */
CS_API cs_status skc_add_at(skc_client *client, const char *sketch, const void *key,
                            size_t key_size, int64_t delta, uint64_t time_ms, cs_error *error);

/* With NULL for `deltas`, each is 1. `added`, unless NULL, is set to how many of the keys were
 * taken: all of them on success. */
CS_API cs_status skc_add_integers(skc_client *client, const char *sketch, const uint64_t *keys,
                                  const int64_t *deltas, size_t count, size_t *added,
                                  cs_error *error);

/* Sends all that was added, without waiting for the daemon to commit it. */
CS_API cs_status skc_push(skc_client *client, cs_error *error);

/* Sends all that was added, and returns once it is acknowledged: on disk, and counted once. */
CS_API cs_status skc_flush(skc_client *client, cs_error *error);

/* How many updates have been acknowledged (over UDP, none), and how many are still held. */
CS_API uint64_t skc_acknowledged(const skc_client *client);
CS_API uint64_t skc_pending(const skc_client *client);

/* How many of the acknowledged updates had expired, and were dropped. Exact after a flush. */
CS_API uint64_t skc_expired(const skc_client *client);

/* ---- Sketches and queries ----
 *
 * Each of these flushes first, and is sent again safely if the connection is lost. Pointers in
 * results belong to the client, and last until the end of the next of these calls. */

typedef struct skc_description {
    const char *name;
    cs_params params;
    uint64_t window_ms; /* 0 without a window */
    uint32_t slots;
    uint64_t updates;
    uint64_t memory_bytes;
    uint64_t parts;
} skc_description;

/* NULL `params`, or a width, depth or field of 0, take the daemon's defaults, as do `window_ms`
 * and `slots` of 0. It succeeds if the sketch exists alike, and is CS_CONFLICT if it differs. */
CS_API cs_status skc_create(skc_client *client, const char *sketch, const cs_params *params,
                            uint64_t window_ms, uint32_t slots, cs_error *error);
CS_API cs_status skc_describe(skc_client *client, const char *sketch, skc_description *description,
                              cs_error *error);
CS_API cs_status skc_list(skc_client *client, const skc_description **sketches, size_t *count,
                          cs_error *error);

/* These two act on the daemon's peers as well. */
CS_API cs_status skc_reset(skc_client *client, const char *sketch, cs_error *error);
CS_API cs_status skc_delete(skc_client *client, const char *sketch, cs_error *error);

/* The time that a query of a windowed sketch covers. Pass NULL for the whole sketch. */
typedef struct skc_period {
    uint64_t last_ms; /* asked: its length, or 0 for all there is */
    uint64_t ago_ms;  /* asked: how long before now it ends */
    uint64_t from_ms; /* answered: what was covered, in Unix milliseconds */
    uint64_t to_ms;
} skc_period;

/* `confidence` lies strictly between 0 and 1. */
CS_API cs_status skc_f2(skc_client *client, const char *sketch, skc_period *period,
                        double confidence, cs_estimate *f2, cs_error *error);
CS_API cs_status skc_count(skc_client *client, const char *sketch, skc_period *period,
                           const void *key, size_t key_size, double confidence, cs_estimate *count,
                           cs_error *error);

/* Writes up to `*count` keys, largest in absolute count first, and sets `*count` to how many. */
CS_API cs_status skc_top(skc_client *client, const char *sketch, skc_period *period,
                         double confidence, cs_key_count *top, size_t *count, cs_error *error);

/* `changes` and `count` work as in skc_top, on a minus b. Both may be NULL. */
CS_API cs_status skc_compare(skc_client *client, const char *a, skc_period *a_period, const char *b,
                             skc_period *b_period, double confidence, cs_comparison *comparison,
                             cs_key_count *changes, size_t *count, cs_error *error);

typedef struct skc_slot {
    uint64_t from_ms;
    uint64_t to_ms;
    uint64_t updates;
    cs_estimate f2;
} skc_slot;

/* The slots of a windowed sketch, oldest first. */
CS_API cs_status skc_history(skc_client *client, const char *sketch, double confidence,
                             const skc_slot **slots, size_t *count, cs_error *error);

/* The bytes of a sketch file of format 1, which holds no head. */
CS_API cs_status skc_export(skc_client *client, const char *sketch, const void **file,
                            size_t *file_size, cs_error *error);

/* Merges a sketch file, creating the sketch if need be. Merging it again changes nothing. */
CS_API cs_status skc_merge(skc_client *client, const char *sketch, const void *file,
                           size_t file_size, cs_error *error);

/* Adds `weight` times a sketch file's counters, on every call: -1 subtracts. */
CS_API cs_status skc_merge_weighted(skc_client *client, const char *sketch, const void *file,
                                    size_t file_size, int64_t weight, cs_error *error);

/* ---- Queries that use the head ----
 *
 * The queries above read the counters alone. These ask /v2, which also uses the exact counts that a
 * sketch keeps of its heaviest keys. A daemon of release 1.0 has none, so there every bound is
 * CS_PROBABLE, totals are unknown, no list is complete, and the options that it lacks are refused.
 */

/* What a query covers. Zeros, or NULL in its place, ask for the whole sketch. */
typedef struct skc_scope {
    skc_period period;
    uint64_t from_ms; /* in place of the period's last_ms and ago_ms, in Unix milliseconds */
    uint64_t to_ms;
} skc_scope;

CS_API cs_status skc_f2_v2(skc_client *client, const char *sketch, skc_scope *scope,
                           double confidence, cs_skew *skew, cs_error *error);
CS_API cs_status skc_count_v2(skc_client *client, const char *sketch, skc_scope *scope,
                              const void *key, size_t key_size, double confidence, cs_answer *count,
                              cs_error *error);

/* Room for a list of keys, and what the answer says of that list. */
typedef struct skc_keys {
    cs_key_answer *keys;
    size_t capacity;    /* at most the size of the sketch's head: 4096 by default */
    cs_ranking ranking; /* answered */
} skc_keys;

/* Lists keys, largest in absolute count first. If `min` or `min_share` (of the total) is not 0, it
 * lists only those that may reach it, and `complete` then says that none of those is missing. */
CS_API cs_status skc_top_v2(skc_client *client, const char *sketch, skc_scope *scope,
                            double confidence, uint64_t min, double min_share, skc_keys *top,
                            cs_error *error);

/* `changes` are the top keys of a minus b, and may be NULL. */
CS_API cs_status skc_compare_v2(skc_client *client, const char *a, skc_scope *a_scope,
                                const char *b, skc_scope *b_scope, double confidence,
                                cs_contrast *contrast, skc_keys *changes, cs_error *error);

typedef struct skc_slot_skew {
    uint64_t from_ms;
    uint64_t to_ms;
    uint64_t updates;
    cs_skew skew;
} skc_slot_skew;

CS_API cs_status skc_history_v2(skc_client *client, const char *sketch, skc_scope *scope,
                                double confidence, const skc_slot_skew **slots, size_t *count,
                                cs_error *error);

/* A file of format 2, which keeps the heads and which release 1.0 cannot read. */
CS_API cs_status skc_export_v2(skc_client *client, const char *sketch, const void **file,
                               size_t *file_size, cs_error *error);

/* ---- Any other request ---- */

typedef struct skc_response {
    int http_status; /* 0 when no response came */
    const char *body;
    size_t body_size;
} skc_response;

/* Any call of the HTTP API, such as "GET", "/v1/peers". `content_type` and `body` may be NULL. An
 * error response fills in both `response` and `error`. */
CS_API cs_status skc_request(skc_client *client, const char *method, const char *target,
                             const char *content_type, const void *body, size_t body_size,
                             skc_response *response, cs_error *error);

#ifdef __cplusplus
}
#endif

#endif
