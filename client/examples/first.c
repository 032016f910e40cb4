/* Adds to a sketch and asks for its F2. Usage: first [HOST:PORT] */
#include <sketchclient.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    skc_client *client;
    cs_estimate f2;
    cs_error error;
    int failed = skc_new(argc > 1 ? argv[1] : NULL, &client, &error) ||
                 skc_add(client, "clicks", "alice", 5, 3, &error) ||
                 skc_f2(client, "clicks", NULL, 0.99, &f2, &error);
    puts(failed ? error.message : f2.digits);
    skc_free(client);
    return failed;
}
