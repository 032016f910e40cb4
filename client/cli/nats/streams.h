/* What a publisher can learn of the streams that take its subjects. It need not be allowed to. */
#ifndef CLIENT_CLI_NATS_STREAMS_H
#define CLIENT_CLI_NATS_STREAMS_H

#include "io/broker/broker.h"

/* Whether the broker says that no stream takes the subject. */
bool streams_lack(natsConnection *connection, const char *subject);

/* Lowers `*size` to the least `max_msg_size` of the streams that take any of the filter's subjects.
 * False if the broker would not tell, which may leave an error on the connection. */
bool streams_limit_size(natsConnection *connection, const char *filter, uint64_t *size);

#endif
