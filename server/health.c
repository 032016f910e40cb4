/* --health. */
#include "server/commands.h"

#include "server/net/sockets.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <signal.h>
#include <stdio.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    TIMEOUT_S = 3
};

static const char request[] = "GET /healthz HTTP/1.0\r\nHost: localhost\r\n\r\n";

/* The certificate is not verified: nothing secret is sent, and it need not name this address. */
static ssize_t ask_by_tls(int fd, char *reply, size_t capacity)
{
    gnutls_certificate_credentials_t credentials;
    gnutls_session_t session;
    ssize_t size = -1;
    if (gnutls_certificate_allocate_credentials(&credentials) != 0)
        return size;
    if (gnutls_init(&session, GNUTLS_CLIENT) == 0) {
        gnutls_transport_set_int(session, fd);
        if (gnutls_set_default_priority(session) == 0 &&
            gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, credentials) == 0 &&
            gnutls_handshake(session) == 0 &&
            gnutls_record_send(session, request, strlen(request)) > 0)
            size = gnutls_record_recv(session, reply, capacity);
        if (size == GNUTLS_E_AGAIN) /* what came was a session ticket */
            size = gnutls_record_recv(session, reply, capacity);
        gnutls_deinit(session);
    }
    gnutls_certificate_free_credentials(credentials);
    return size;
}

static ssize_t ask(int fd, char *reply, size_t capacity)
{
    return send(fd, request, strlen(request), 0) < 0 ? -1 : recv(fd, reply, capacity, MSG_WAITALL);
}

/* Linux takes a connection to the wildcard address as one to loopback. */
static int connect_to(const endpoint *target)
{
    struct timeval timeout = {.tv_sec = TIMEOUT_S};
    int fd = socket(target->address.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return fd;
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    if (connect(fd, (const struct sockaddr *)&target->address, target->size) == 0)
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

cs_status command_health(const options *settings, cs_error *error)
{
    signal(SIGPIPE, SIG_IGN);
    endpoint target;
    cs_status status = endpoint_resolve(&settings->http, &target, error);
    if (status != CS_OK)
        return status;
    char text[ENDPOINT_TEXT_SIZE];
    endpoint_format(text, &target);
    int fd = connect_to(&target);
    if (fd < 0)
        return cs_fail(error, CS_NETWORK, "no daemon answers at %s: %s", text, strerror(errno));

    char reply[sizeof "HTTP/1.1 200"] = {0};
    ssize_t size = (settings->tls_cert ? ask_by_tls : ask)(fd, reply, sizeof reply - 1);
    close(fd);
    const char *code = reply + strlen("HTTP/1.1 ");
    if (size != sizeof reply - 1)
        return cs_fail(error, CS_NETWORK, "%s gave no answer to /healthz", text);
    if (strcmp(code, "200") != 0)
        return cs_fail(error, CS_STORAGE, "%s answers /healthz with status %s", text, code);
    puts("ok");
    return CS_OK;
}
