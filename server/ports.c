#include "server/ports.h"

#include "server/base/log.h"

#include <unistd.h>

enum {
    PORT_TRIALS = 20
};

static cs_status plan_one(const options *settings, const char *option, const address *where,
                          endpoint *out, cs_error *error)
{
    cs_status status = endpoint_resolve(where, out, error);
    if (status != CS_OK || endpoint_is_loopback(out) || settings->token_file || settings->no_auth)
        return status;
    return cs_fail(error, CS_INVALID,
                   "--%s %s is beyond loopback: give --token-file, or --no-auth to let anyone who "
                   "reaches it read, change and delete every sketch",
                   option, where->host);
}

cs_status ports_plan(ports *open, const options *settings, cs_error *error)
{
    cs_status status = plan_one(settings, "listen", &settings->listen, &open->listen_at, error);
    if (status == CS_OK)
        status = plan_one(settings, "http", &settings->http, &open->http_at, error);
    return status;
}

/* Binds TCP, and UDP if asked, to one port. A port that is free for one may be taken for the
 * other, so where any will do, others are tried. */
static cs_status bind_pair(endpoint *where, int trials, int *tcp_fd, int *udp_fd, cs_error *error)
{
    for (;;) {
        endpoint bound = *where;
        cs_status status = socket_bind(&bound, SOCK_STREAM, tcp_fd, error);
        if (status != CS_OK)
            return status;
        status = udp_fd ? socket_bind(&bound, SOCK_DGRAM, udp_fd, error) : CS_OK;
        if (status == CS_OK)
            *where = bound;
        else
            close(*tcp_fd);
        if (status == CS_OK || --trials == 0)
            return status;
    }
}

static cs_status open_listen(ports *open, node *self, cs_error *error)
{
    const options *settings = self->settings;
    bool with_udp = !settings->token_file || settings->allow_udp.count > 0;
    int tcp_fd = -1;
    int udp_fd = -1;
    cs_status status = bind_pair(&open->listen_at, settings->listen.port ? 1 : PORT_TRIALS, &tcp_fd,
                                 with_udp ? &udp_fd : NULL, error);
    if (status != CS_OK)
        return status;
    if (with_udp)
        status = udp_start(self, udp_fd, &open->udp, error);
    else
        log_info("UDP is off, since it carries no token; --allow-udp turns it on");
    if (open->udp)
        self->udp_fd = udp_fd;
    if (status == CS_OK)
        return tcp_start(self, tcp_fd, &open->tcp, error);
    close(tcp_fd);
    return status;
}

cs_status ports_open(ports *open, node *self, cs_error *error)
{
    int fd = -1;
    cs_status status = open_listen(open, self, error);
    if (status == CS_OK)
        status = socket_bind(&open->http_at, SOCK_STREAM, &fd, error);
    if (status == CS_OK)
        status = http_start(self, fd, &open->http, error);
    return status;
}

void ports_close_listen(ports *open, node *self)
{
    if (open->tcp)
        tcp_stop(open->tcp);
    if (open->udp)
        udp_stop(open->udp);
    open->tcp = NULL;
    open->udp = NULL;
    self->udp_fd = -1;
}

void ports_close_http(ports *open)
{
    if (open->http)
        http_stop(open->http);
    open->http = NULL;
}
