/* Takes the place of tls.c in a build without GnuTLS. */
#include "client/tls.h"

static cs_status fail_absent(cs_error *error)
{
    return cs_fail(error, CS_UNSUPPORTED, "this libsketchclient was built without GnuTLS");
}

cs_status tls_new(const char *ca_file, tls_client **tls, cs_error *error)
{
    (void)ca_file, (void)tls;
    return fail_absent(error);
}

void tls_free(tls_client *tls)
{
    (void)tls;
}

cs_status tls_begin(tls_client *tls, int fd, const char *host, cs_error *error)
{
    (void)tls, (void)fd, (void)host;
    return fail_absent(error);
}

void tls_end(tls_client *tls)
{
    (void)tls;
}

cs_status tls_handshake(tls_client *tls, short *events, cs_error *error)
{
    (void)tls, (void)events;
    return fail_absent(error);
}

cs_status tls_write(tls_client *tls, cs_span bytes, size_t *moved, cs_error *error)
{
    (void)tls, (void)bytes, (void)moved;
    return fail_absent(error);
}

cs_status tls_read(tls_client *tls, char *room, size_t size, size_t *moved, cs_error *error)
{
    (void)tls, (void)room, (void)size, (void)moved;
    return fail_absent(error);
}
