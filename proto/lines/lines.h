/* One line of the listen port: `SKETCH KEY [DELTA]`, StatsD, or a command. */
#ifndef PROTO_LINES_LINES_H
#define PROTO_LINES_LINES_H

#include "proto/lines/decoder.h"

/* Decodes a line that comes without its LF; a final CR is dropped. No I/O and no allocation. */
line_kind line_decode(line_decoder *decoder, cs_span line);

/* Says how an ambiguous line was read, and how to write either meaning. */
const cs_error *line_explain_ambiguity(line_decoder *decoder);

#endif
