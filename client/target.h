/* Spelling a request's target. Each call leaves a NUL after the text, as cs_buf_printf does. */
#ifndef CLIENT_TARGET_H
#define CLIENT_TARGET_H

#include "common/base/error.h"

/* Starts a target with /v1 or /v2. */
void target_start(cs_buf *target, bool v2);

/* Turns a target in /v2 into the same one in /v1. */
void target_fall_back(cs_buf *target);

/* Appends /sketches/NAME and `action`, such as "/f2", if the name is valid. */
cs_status target_put_sketch(cs_buf *target, const char *sketch, const char *action,
                            cs_error *error);

/* Appends ?name=value or &name=value, percent-encoding the value. */
void target_put_parameter(cs_buf *target, const char *name, cs_span value);

#endif
