#include "server/net/wire.h"

#include "io/tls_policy.h"
#include "proto/text/scan.h"
#include "server/net/certificates.h"

#include <arpa/inet.h>
#include <errno.h>
#include <gnutls/x509.h>
#include <sys/socket.h>
#include <unistd.h>

static bool is_numeric(const char *host)
{
    struct in6_addr ip;
    return inet_pton(AF_INET, host, &ip) == 1 || inet_pton(AF_INET6, host, &ip) == 1;
}

/* Unless told, GnuTLS takes a certificate that was issued for any purpose. */
static void expect_server(wire *line, const char *host)
{
    line->expected[0] = (gnutls_typed_vdata_st){GNUTLS_DT_DNS_HOSTNAME, (unsigned char *)host, 0};
    line->expected[1] = (gnutls_typed_vdata_st){GNUTLS_DT_KEY_PURPOSE_OID,
                                                (unsigned char *)GNUTLS_KP_TLS_WWW_SERVER, 0};
    gnutls_session_set_verify_cert2(line->tls, line->expected, CS_COUNT_OF(line->expected), 0);
}

cs_status wire_secure(wire *line, const char *host, cs_error *error)
{
    unsigned side = host ? GNUTLS_CLIENT : GNUTLS_SERVER;
    if (gnutls_init(&line->tls, side | GNUTLS_NONBLOCK) != 0) {
        line->tls = NULL;
        return cs_fail_memory(error);
    }
    int result = gnutls_set_default_priority_append(line->tls, TLS_POLICY, NULL, 0);
    if (result == 0)
        result =
            gnutls_credentials_set(line->tls, GNUTLS_CRD_CERTIFICATE, certificates_credentials());
    if (result == 0 && host && !is_numeric(host))
        result = gnutls_server_name_set(line->tls, GNUTLS_NAME_DNS, host, strlen(host));
    if (result != 0)
        return cs_fail(error, CS_NETWORK, "TLS: %s", gnutls_strerror(result));
    if (host)
        expect_server(line, host);
    gnutls_transport_set_int(line->tls, line->fd);
    line->handshaking = true;
    return CS_OK;
}

static void explain_certificate(const wire *line, cs_error *error)
{
    gnutls_datum_t text = {0};
    gnutls_certificate_verification_status_print(gnutls_session_get_verify_cert_status(line->tls),
                                                 GNUTLS_CRT_X509, &text, 0);
    cs_span reason = scan_trim((cs_span){text.data ? (const char *)text.data : "", text.size});
    cs_error_set(error, CS_NETWORK, "TLS: %.*s", (int)reason.size, reason.data);
    gnutls_free(text.data);
}

/* For the commonest failures, GnuTLS's own message hides the cause. */
static void explain(const wire *line, int code, cs_error *error)
{
    int cause = errno;
    const char *alert = gnutls_alert_get_name(gnutls_alert_get(line->tls));
    if (code == GNUTLS_E_PUSH_ERROR || code == GNUTLS_E_PULL_ERROR)
        cs_error_set(error, CS_NETWORK, "%s", strerror(cause));
    else if (code == GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR)
        explain_certificate(line, error);
    else if (code == GNUTLS_E_FATAL_ALERT_RECEIVED && alert)
        cs_error_set(error, CS_NETWORK, "TLS: the other side gave up: %s", alert);
    else
        cs_error_set(error, CS_NETWORK, "TLS: %s", gnutls_strerror(code));
}

/* GnuTLS would also go on after a request to renegotiate, which is refused here. */
static wire_result tls_result(const wire *line, ssize_t result, cs_error *error)
{
    if (result >= 0 || (!gnutls_error_is_fatal((int)result) && result != GNUTLS_E_REHANDSHAKE))
        return WIRE_OK;
    explain(line, (int)result, error);
    if (line->handshaking)
        gnutls_alert_send_appropriate(line->tls, (int)result);
    return WIRE_FAILED;
}

static wire_result socket_result(ssize_t result, cs_error *error)
{
    if (result >= 0 || errno == EAGAIN || errno == EINTR)
        return WIRE_OK;
    cs_error_set(error, CS_NETWORK, "%s", strerror(errno));
    return WIRE_FAILED;
}

wire_result wire_handshake(wire *line, cs_error *error)
{
    int result = gnutls_handshake(line->tls);
    line->handshaking = result != 0;
    return tls_result(line, result, error);
}

bool wire_handshake_writes(const wire *line)
{
    return gnutls_record_get_direction(line->tls) == 1;
}

wire_result wire_read(wire *line, char *out, size_t capacity, size_t *size, cs_error *error)
{
    if (!line->tls) {
        ssize_t result = recv(line->fd, out, capacity, 0);
        *size = result > 0 ? (size_t)result : 0;
        return result == 0 ? WIRE_END : socket_result(result, error);
    }
    /* Only whole records are taken, so nothing is left inside GnuTLS where no poll would see it. */
    ssize_t result = 1;
    for (*size = 0; result > 0 && capacity - *size >= WIRE_RECORD_SIZE;) {
        result = gnutls_record_recv(line->tls, out + *size, capacity - *size);
        *size += result > 0 ? (size_t)result : 0;
    }
    return result == 0 ? WIRE_END : tls_result(line, result, error);
}

wire_result wire_write(wire *line, cs_span bytes, size_t *size, cs_error *error)
{
    ssize_t result = 1;
    for (*size = 0; result > 0 && *size < bytes.size;) {
        cs_span rest = cs_span_skip(bytes, *size);
        result = line->tls ? gnutls_record_send(line->tls, rest.data, rest.size)
                           : send(line->fd, rest.data, rest.size, MSG_NOSIGNAL);
        *size += result > 0 ? (size_t)result : 0;
    }
    return line->tls ? tls_result(line, result, error) : socket_result(result, error);
}

void wire_end(wire *line)
{
    if (line->tls && !line->handshaking)
        gnutls_bye(line->tls, GNUTLS_SHUT_WR);
    shutdown(line->fd, SHUT_WR);
}

void wire_close(wire *line)
{
    if (line->tls)
        gnutls_deinit(line->tls);
    close(line->fd);
}
