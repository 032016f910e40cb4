/*
 * What both programs know of NATS: the spelling of its addresses and subjects, the options of a
 * connection, and the wording of a failure. Connecting is left to them.
 *
 * A URL may hold a password, so no message here quotes one, and libnats, whose messages would, is
 * given only URLs that it can read.
 */
#ifndef IO_BROKER_BROKER_H
#define IO_BROKER_BROKER_H

#include "common/base/error.h"

#include <nats/nats.h>

enum {
    BROKER_TIMEOUT_MS = 2000, /* for a connection, a write or an answer */
    BROKER_MAX_SUBJECT_SIZE = 120
};

typedef struct broker_access {
    const char *urls; /* [nats://|tls://][USER:PASSWORD@|TOKEN@]HOST[:PORT], with commas between */

    /* Files. Each may be NULL. */
    const char *credentials;
    const char *authorities;
    const char *certificate;
    const char *key;
} broker_access;

/* Options for connections that never reconnect by themselves: whoever holds one knows best what
 * was lost with it. Destroy them with natsOptions_Destroy. */
cs_status broker_options(const broker_access *access, const char *client_name, natsOptions **out,
                         cs_error *error);

/* CS_INVALID unless these can name a stream, one subject, or any number of subjects. */
cs_status broker_check_stream(const char *name, cs_error *error);
cs_status broker_check_subject(const char *subject, cs_error *error);
cs_status broker_check_filter(const char *filter, cs_error *error);

/* Words the calling thread's last failure in libnats as "cannot `deed`: ...". */
cs_status broker_fail(natsConnection *connection_or_null, natsStatus failure, const char *deed,
                      cs_error *error);

/* Ends the threads of libnats, once all that came from it has been destroyed. */
void broker_finish(void);

#endif
