#include "server/http/http_port.h"

#include "server/api/api.h"

static void on_timer(uv_timer_t *timer)
{
    http_port_run(timer->data);
}

static void on_busy(uv_idle_t *busy)
{
    http_port_run(busy->data);
}

void http_port_wake(http_port *port)
{
    uv_idle_start(&port->busy, on_busy);
}

void http_port_run(http_port *port)
{
    uv_idle_stop(&port->busy);
    uv_timer_stop(&port->timer);
    MHD_run(port->daemon);
    MHD_UNSIGNED_LONG_LONG wait_ms;
    if (MHD_get_timeout(port->daemon, &wait_ms) != MHD_YES)
        return;
    if (wait_ms == 0)
        http_port_wake(port);
    else
        uv_timer_start(&port->timer, on_timer, wait_ms, 0);
}

void http_port_blurt(const http_port *port, int fd, const cs_error *refusal)
{
    if (port->self->settings->tls_cert)
        return;
    api_reply reply = {0};
    cs_buf text = {0};
    api_refuse(&reply, refusal);
    cs_buf_printf(&text,
                  "HTTP/1.1 %u %s\r\nConnection: close\r\n%sContent-Type: %s\r\n"
                  "Content-Length: %zu\r\n\r\n",
                  reply.status, MHD_get_reason_phrase_for(reply.status),
                  reply.retry ? "Retry-After: 1\r\n" : "", reply.content_type, reply.body.size);
    cs_buf_put(&text, reply.body.data, reply.body.size);
    send(fd, text.data, text.size, MSG_NOSIGNAL);
    cs_buf_free(&text);
    cs_buf_free(&reply.body);
}
