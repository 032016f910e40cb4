/* What the daemon says, and what that does to the session. No socket is read here. */
#ifndef CLIENT_INBOX_H
#define CLIENT_INBOX_H

#include "client/session_state.h"

/* Acts on every whole message in the session's input, and removes it. After a failure the
 * caller must disconnect. `error` is not NULL. */
cs_status inbox_take(session *talk, cs_error *error);

/* Whether the same frames may succeed on another connection. */
bool failure_is_transient(cs_status status);

#endif
