/* Writing the whole table as one file, which takes the place of the logs behind it. */
#ifndef SERVER_STORE_SNAPSHOT_H
#define SERVER_STORE_SNAPSHOT_H

#include "server/store/contents.h"
#include "server/store/disk.h"

/* Atomically replaces the snapshot with `frozen`, to be followed by the log `next`, which must be
 * durable already. Then removes the older logs. A failure leaves no draft behind. */
cs_status snapshot_write(disk *medium, const contents_frozen *frozen, layout_id next,
                         cs_error *error);

/* Makes `table` all that the directory holds: an empty log of a new generation, and a snapshot. */
cs_status snapshot_start_over(disk *medium, contents *table, uint64_t generation, cs_error *error);

#endif
