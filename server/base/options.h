/* The daemon's settings. server/arguments.c fills them in; docs/daemon.md describes them. */
#ifndef SERVER_BASE_OPTIONS_H
#define SERVER_BASE_OPTIONS_H

#include "common/replica/shape.h"
#include "proto/text/names.h"

enum {
    MAX_METRIC_TOP_KEYS = 100
};

typedef struct string_list {
    char **items;
    size_t count;
} string_list;

typedef struct nats_options {
    char *urls; /* NULL when no stream is read */
    char *stream;
    string_list subjects;
    bool accept_loss;
    char *credentials;
    char *authorities;
    char *certificate;
    char *key;
} nats_options;

typedef struct options {
    address listen;
    address http;
    char *data_dir;
    bool no_storage;
    bool new_writer;

    cs_shape defaults;
    bool no_auto_create;
    uint64_t forget_after_ms; /* 0: never */
    bool statsd_time;

    string_list peers;
    string_list upstreams;
    char *forward;
    uint64_t peer_interval_ms;
    uint64_t stop_timeout_ms;
    uint64_t mark_lifetime_ms;

    nats_options nats;

    char *token_file;
    char *peer_token_file;
    bool no_auth;
    string_list allow_udp;
    string_list allow_host;
    char *tls_cert;
    char *tls_key;
    char *tls_ca;
    bool peer_tls;

    uint64_t max_memory;
    uint64_t max_buffered;
    uint64_t max_sketches;
    uint64_t max_connections; /* on each of the two ports */
    uint64_t max_line;
    uint64_t max_frame;
    uint64_t max_body;
    uint64_t max_decompressed;
    uint64_t max_json_depth;
    uint64_t max_unread;
    uint64_t max_clients;
    uint64_t max_idempotency_keys;
    uint64_t max_metric_sketches;
    uint32_t metric_top_keys;
    uint64_t idempotency_lifetime_ms;
    uint64_t idle_timeout_ms;
    uint64_t request_timeout_ms; /* for one line, frame or request to arrive whole */
    uint64_t udp_buffer;

    bool log_json;
} options;

#endif
