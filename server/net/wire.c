#include "server/net/wire.h"

#include "server/net/certificates.h"

#include <arpa/inet.h>
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

static bool is_numeric(const char *host)
{
    struct in6_addr ip;
    return inet_pton(AF_INET, host, &ip) == 1 || inet_pton(AF_INET6, host, &ip) == 1;
}

cs_status wire_secure(wire *line, const char *host, cs_error *error)
{
    line->credentials = host ? certificates_for_client() : certificates_for_server();
    unsigned side = host ? GNUTLS_CLIENT : GNUTLS_SERVER;
    if (!line->credentials || gnutls_init(&line->tls, side | GNUTLS_NONBLOCK) != 0) {
        line->tls = NULL;
        return cs_fail_memory(error);
    }
    int result =
        gnutls_set_default_priority_append(line->tls, "-VERS-TLS1.0:-VERS-TLS1.1", NULL, 0);
    if (result == 0)
        result = gnutls_credentials_set(line->tls, GNUTLS_CRD_CERTIFICATE, line->credentials);
    if (result == 0 && host && !is_numeric(host))
        result = gnutls_server_name_set(line->tls, GNUTLS_NAME_DNS, host, strlen(host));
    if (result != 0)
        return cs_fail(error, CS_NETWORK, "TLS: %s", gnutls_strerror(result));
    if (host)
        gnutls_session_set_verify_cert(line->tls, host, 0);
    gnutls_transport_set_int(line->tls, line->fd);
    line->handshaking = true;
    return CS_OK;
}

static wire_result tls_result(const wire *line, ssize_t result, cs_error *error)
{
    if (result >= 0 || result == GNUTLS_E_AGAIN || result == GNUTLS_E_INTERRUPTED)
        return WIRE_OK;
    gnutls_datum_t reason = {0};
    if (result == GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR)
        gnutls_certificate_verification_status_print(
            gnutls_session_get_verify_cert_status(line->tls), GNUTLS_CRT_X509, &reason, 0);
    cs_error_set(error, CS_NETWORK, "TLS: %s",
                 reason.data ? (const char *)reason.data : gnutls_strerror((int)result));
    gnutls_free(reason.data);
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
    if (line->credentials)
        gnutls_certificate_free_credentials(line->credentials);
    close(line->fd);
}
