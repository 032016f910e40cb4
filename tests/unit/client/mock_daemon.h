/* Enough of a daemon for one client at a time, on a thread and a loopback port of its own. */
#ifndef TESTS_UNIT_CLIENT_MOCK_DAEMON_H
#define TESTS_UNIT_CLIENT_MOCK_DAEMON_H

#include <pthread.h>
#include <stdint.h>

typedef struct mock_daemon {
    char address[sizeof "127.0.0.1:65535"];
    const char *_Atomic answer;   /* the body of every response */
    _Atomic uint64_t sum_applied; /* of the deltas under the latest client id, each batch once */

    int listener;
    int datagrams; /* holds the same port for UDP, and is never read */
    pthread_t thread;
    uint64_t sequence;
} mock_daemon;

void mock_daemon_start(mock_daemon *mock);

/* Every client must have been freed. */
void mock_daemon_stop(mock_daemon *mock);

#endif
