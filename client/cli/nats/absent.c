/* Stands in for the publisher in a build without libnats. */
#include "client/cli/publisher.h"

cs_status publisher_open(feed *reading, cs_error *error)
{
    (void)reading;
    return cs_fail(error, CS_UNSUPPORTED,
                   "--nats: this sketchctl was built without NATS (SKETCHD_NATS=OFF)");
}

void publisher_close(feed *reading)
{
    (void)reading;
}
