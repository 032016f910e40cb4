/* Reading the pieces of the API's JSON, for the typed calls and for sketchctl's printers. */
#ifndef CLIENT_REPLIES_H
#define CLIENT_REPLIES_H

#include "proto/text/json.h"

#include <sketchclient.h>

/* CS_CORRUPT unless the body is a JSON object. */
cs_status reply_parse(cs_span body, json_value *root, cs_error *error);

/* Reads {"error": {"code", "message"}} into `error`, and returns that failure's status. */
cs_status reply_read_error(const skc_response *response, cs_error *error);

/* Whether the daemon lacks the very route, as release 1.0 lacks all of /v2, and not a sketch. */
bool reply_lacks_route(const skc_response *response);

/* The rest return false if a member is missing or malformed. */

bool reply_read_estimate(json_value object, cs_estimate *estimate);
bool reply_read_slot(json_value object, skc_slot *slot);

/* These take /v1's answers too, and give what only /v2 says as unknown. */
bool reply_read_answer(json_value object, cs_answer *answer);
bool reply_read_skew(json_value object, json_value f2, cs_skew *skew);
bool reply_read_ranking(json_value object, cs_ranking *ranking); /* all but its count */

/* These append the key, or the name and a NUL, to `room` and point into it. The caller has reserved
 * as many bytes as the object's text has, so that earlier results do not move. */
bool reply_read_key_count(json_value object, cs_buf *room, cs_key_count *entry);
bool reply_read_description(json_value object, cs_buf *room, skc_description *description);

#endif
