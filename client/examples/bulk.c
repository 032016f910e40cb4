/*
 * Streams a million integer keys, and says how many the daemon has on disk.
 * Usage: bulk [HOST:PORT [udp]]
 */
#include <inttypes.h>
#include <sketchclient.h>
#include <stdio.h>
#include <string.h>

enum {
    ROUNDS = 100,
    KEYS = 10000
};

static cs_status stream(skc_client *client, cs_error *error)
{
    static uint64_t keys[KEYS];
    for (size_t i = 0; i < KEYS; i++)
        keys[i] = i;
    /* Adding waits only when the daemon falls far behind, and rides out a restart. */
    for (int round = 0; round < ROUNDS; round++)
        if (skc_add_integers(client, "bulk", keys, NULL, KEYS, NULL, error))
            return error->status;
    return skc_flush(client, error);
}

int main(int argc, char **argv)
{
    int udp = argc > 2 && strcmp(argv[2], "udp") == 0;
    skc_client *client;
    cs_error error;
    int failed = skc_new(argc > 1 ? argv[1] : NULL, &client, &error) ||
                 (udp && skc_set_udp(client, &error)) || stream(client, &error);
    if (failed)
        fprintf(stderr, "bulk: %s\n", error.message);
    if (client)
        printf("%" PRIu64 " acknowledged, %" PRIu64 " pending\n", skc_acknowledged(client),
               skc_pending(client));
    skc_free(client);
    return failed;
}
