/* The encodings that can be named, and their converters to UTF-8. */
#ifndef PROTO_RECORDS_ENCODINGS_H
#define PROTO_RECORDS_ENCODINGS_H

#include "common/base/bytes.h"

#include <iconv.h>

#define ENCODING_UTF8 "UTF-8"

/* What iconv calls the encoding that a user named, or NULL. */
const char *encoding_iconv_name(const char *name);

/* Whether that name is allowed, and this system has a converter for it. */
bool encoding_known(const char *name);

/* NULL on failure. */
iconv_t encoding_open(const char *iconv_name);

#endif
