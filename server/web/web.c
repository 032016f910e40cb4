/* Looks a path up in the table of files that embed.cmake writes at build time. */
#include "server/web/web.h"

#include "web_assets.h"

const web_asset *web_find(cs_span path)
{
    for (size_t i = 0; i < CS_COUNT_OF(assets); i++) {
        if (cs_span_is(path, assets[i].path))
            return &assets[i];
    }
    return NULL;
}
