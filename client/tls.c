#include "client/tls.h"

#include "io/tls_policy.h"

#include <arpa/inet.h>
#include <gnutls/gnutls.h>
#include <gnutls/x509.h>
#include <poll.h>
#include <stdlib.h>

struct tls_client {
    gnutls_certificate_credentials_t authorities;
    gnutls_session_t session;
    gnutls_typed_vdata_st expected[2]; /* of the certificate; GnuTLS keeps no copy */
    bool write_unfinished;             /* GnuTLS holds a record that the socket has not taken */
};

static cs_status fail_tls(int code, cs_error *error)
{
    if (code == GNUTLS_E_MEMORY_ERROR)
        return cs_fail_memory(error);
    return cs_fail(error, CS_NETWORK, "TLS failed: %s", gnutls_strerror(code));
}

static cs_status load_authorities(tls_client *tls, const char *ca_file, cs_error *error)
{
    int count = gnutls_certificate_allocate_credentials(&tls->authorities);
    if (count == 0 && ca_file)
        count =
            gnutls_certificate_set_x509_trust_file(tls->authorities, ca_file, GNUTLS_X509_FMT_PEM);
    else if (count == 0)
        count = gnutls_certificate_set_x509_system_trust(tls->authorities);
    if (count == GNUTLS_E_MEMORY_ERROR)
        return cs_fail_memory(error);
    if (count <= 0)
        return cs_fail(error, CS_INVALID, "no certificate authority could be read from %s: %s",
                       ca_file ? ca_file : "the system's store",
                       count ? gnutls_strerror(count) : "it holds no PEM certificate");
    return CS_OK;
}

cs_status tls_new(const char *ca_file, tls_client **tls, cs_error *error)
{
    tls_client *made = calloc(1, sizeof *made);
    if (!made)
        return cs_fail_memory(error);
    cs_status status = load_authorities(made, ca_file, error);
    if (status == CS_OK)
        *tls = made;
    else
        tls_free(made);
    return status;
}

void tls_free(tls_client *tls)
{
    if (!tls)
        return;
    tls_end(tls);
    if (tls->authorities)
        gnutls_certificate_free_credentials(tls->authorities);
    free(tls);
}

static bool is_numeric(const char *host)
{
    struct in_addr ipv4;
    return strchr(host, ':') || inet_pton(AF_INET, host, &ipv4) == 1;
}

/* Unless told, GnuTLS takes a certificate that was issued for any purpose. */
static void expect_server(tls_client *tls, const char *host)
{
    tls->expected[0] = (gnutls_typed_vdata_st){GNUTLS_DT_DNS_HOSTNAME, (unsigned char *)host, 0};
    tls->expected[1] = (gnutls_typed_vdata_st){GNUTLS_DT_KEY_PURPOSE_OID,
                                               (unsigned char *)GNUTLS_KP_TLS_WWW_SERVER, 0};
    gnutls_session_set_verify_cert2(tls->session, tls->expected, CS_COUNT_OF(tls->expected), 0);
}

cs_status tls_begin(tls_client *tls, int fd, const char *host, cs_error *error)
{
    gnutls_session_t session;
    int code = gnutls_init(&session, GNUTLS_CLIENT | GNUTLS_NONBLOCK | GNUTLS_NO_SIGNAL);
    if (code < 0)
        return fail_tls(code, error);
    tls->session = session;
    code = gnutls_set_default_priority_append(session, TLS_POLICY, NULL, 0);
    if (code == 0)
        code = gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, tls->authorities);
    if (code == 0 && !is_numeric(host)) /* RFC 6066 allows only names here */
        code = gnutls_server_name_set(session, GNUTLS_NAME_DNS, host, strlen(host));
    if (code < 0)
        return fail_tls(code, error);
    expect_server(tls, host);
    gnutls_transport_set_int(session, fd);
    return CS_OK;
}

void tls_end(tls_client *tls)
{
    if (tls->session)
        gnutls_deinit(tls->session);
    tls->session = NULL;
    tls->write_unfinished = false;
}

static cs_status fail_certificate(gnutls_session_t session, cs_error *error)
{
    gnutls_datum_t reason;
    int code = gnutls_certificate_verification_status_print(
        gnutls_session_get_verify_cert_status(session), GNUTLS_CRT_X509, &reason, 0);
    if (code < 0)
        return fail_tls(code, error);
    int size = (int)reason.size;
    while (size > 0 && reason.data[size - 1] == ' ')
        size--;
    cs_error_set(error, CS_NETWORK, "TLS failed: %.*s", size, (const char *)reason.data);
    gnutls_free(reason.data);
    return CS_NETWORK;
}

cs_status tls_handshake(tls_client *tls, short *events, cs_error *error)
{
    int code = gnutls_handshake(tls->session);
    if (code == GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR)
        return fail_certificate(tls->session, error);
    if (gnutls_error_is_fatal(code))
        return fail_tls(code, error);
    if (code == 0)
        *events = 0;
    else
        *events = gnutls_record_get_direction(tls->session) ? POLLOUT : POLLIN;
    return CS_OK;
}

cs_status tls_write(tls_client *tls, cs_span bytes, size_t *moved, cs_error *error)
{
    ssize_t result = tls->write_unfinished
                         ? gnutls_record_send(tls->session, NULL, 0)
                         : gnutls_record_send(tls->session, bytes.data, bytes.size);
    tls->write_unfinished = result == GNUTLS_E_AGAIN || result == GNUTLS_E_INTERRUPTED;
    *moved = (size_t)CS_MAX(result, 0);
    return result >= 0 || tls->write_unfinished ? CS_OK : fail_tls((int)result, error);
}

cs_status tls_read(tls_client *tls, char *room, size_t size, size_t *moved, cs_error *error)
{
    ssize_t result = gnutls_record_recv(tls->session, room, size);
    *moved = (size_t)CS_MAX(result, 0);
    if (result == 0 || result == GNUTLS_E_PREMATURE_TERMINATION)
        return cs_fail(error, CS_NETWORK, "the connection was closed");
    return gnutls_error_is_fatal((int)result) ? fail_tls((int)result, error) : CS_OK;
}
