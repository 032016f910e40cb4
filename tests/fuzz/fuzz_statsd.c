/* The dice may move a StatsD line's delta by one. Neither they nor its time change anything else.
 */
#include "proto/lines/statsd.h"
#include "proto/text/scan.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    cs_span line = scan_trim_start((cs_span){(const char *)data, size});
    size_t colon = scan_for(line, ':');
    if (colon == line.size)
        return 0;
    line_decoder a = {.dice = 1};
    line_decoder b = {.dice = size, .reads_times = true};
    if (statsd_decode(&a, line, colon) != LINE_UPDATE ||
        statsd_decode(&b, line, colon) != LINE_UPDATE)
        return 0;
    __int128 gap = (__int128)a.delta - b.delta;
    if (gap < -1 || gap > 1 || !cs_span_equal(a.sketch, b.sketch) || !cs_span_equal(a.key, b.key))
        abort();
    return 0;
}
