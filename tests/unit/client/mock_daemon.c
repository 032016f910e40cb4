#include "tests/unit/client/mock_daemon.h"

#include "proto/binary/frame.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MAX_PAYLOAD = 1 << 14 /* small, so that a client must cut its batches */
};

/* Check's assertions belong to the test's own thread. */
static void require(bool holds)
{
    if (!holds)
        abort();
}

static void enrol(mock_daemon *mock, cs_span id, cs_buf *out)
{
    static const char issued[FRAME_CLIENT_ID_SIZE] = "the only id";
    if (!cs_span_equal(id, (cs_span){issued, sizeof issued}))
        mock->sum_applied = mock->sequence = 0;
    frame_begin(out, FRAME_REGISTERED);
    cs_buf_put(out, issued, sizeof issued);
    cs_buf_put_u64(out, mock->sequence);
}

static void apply(mock_daemon *mock, cs_span payload, cs_buf *out)
{
    frame_updates updates;
    require(frame_read_updates(payload, &updates, NULL) == CS_OK);
    require(updates.sequence == ++mock->sequence);
    for (size_t i = 0; i < updates.batch.count; i++)
        mock->sum_applied += updates.batch.deltas ? updates.batch.deltas[i] : 1;
    frame_begin(out, FRAME_ACK);
    cs_buf_put_u64(out, updates.sequence);
}

static void reply_to(mock_daemon *mock, const frame *message, int fd)
{
    cs_buf out = {0};
    if (message->type == FRAME_HELLO) {
        frame_begin(&out, FRAME_WELCOME);
        cs_buf_put_u32(&out, MAX_PAYLOAD);
    } else if (message->type == FRAME_REGISTER) {
        enrol(mock, message->payload, &out);
    } else if (message->type == FRAME_UPDATES) {
        apply(mock, message->payload, &out);
    } else if (message->type == FRAME_REQUEST) {
        frame_begin(&out, FRAME_RESPONSE);
        cs_buf_put_u16(&out, 200);
        cs_buf_printf(&out, "%s", (const char *)mock->answer);
    } else {
        require(message->type == FRAME_UNREGISTER);
        return;
    }
    frame_end(&out, 0);
    send(fd, out.data, out.size, MSG_NOSIGNAL);
    cs_buf_free(&out);
}

static void converse(mock_daemon *mock, int fd)
{
    char bytes[FRAME_HEADER_SIZE + MAX_PAYLOAD];
    for (size_t size = 0;;) {
        frame next;
        frame_result result = frame_decode((cs_span){bytes, size}, MAX_PAYLOAD, &next, NULL);
        require(result != FRAME_INVALID);
        if (result == FRAME_WHOLE) {
            reply_to(mock, &next, fd);
            size = 0;
            continue;
        }
        ssize_t more = read(fd, bytes + size, CS_MAX(next.size, FRAME_HEADER_SIZE) - size);
        if (more <= 0)
            return;
        size += more;
    }
}

static void *serve(void *context)
{
    mock_daemon *mock = context;
    for (int fd; (fd = accept4(mock->listener, NULL, NULL, SOCK_CLOEXEC)) >= 0; close(fd)) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        converse(mock, fd);
    }
    return NULL;
}

static void close_sockets(const mock_daemon *mock)
{
    close(mock->listener);
    close(mock->datagrams);
}

/* False if the TCP port that the kernel chose is taken for UDP. */
static bool open_sockets(mock_daemon *mock)
{
    *mock = (mock_daemon){.listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0),
                          .datagrams = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
    struct sockaddr_in at = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    require(bind(mock->listener, (struct sockaddr *)&at, sizeof at) == 0 &&
            listen(mock->listener, SOMAXCONN) == 0 &&
            getsockname(mock->listener, (struct sockaddr *)&at, &(socklen_t){sizeof at}) == 0);
    snprintf(mock->address, sizeof mock->address, "127.0.0.1:%u", ntohs(at.sin_port));
    return bind(mock->datagrams, (struct sockaddr *)&at, sizeof at) == 0;
}

void mock_daemon_start(mock_daemon *mock)
{
    while (!open_sockets(mock))
        close_sockets(mock);
    require(pthread_create(&mock->thread, NULL, serve, mock) == 0);
}

void mock_daemon_stop(mock_daemon *mock)
{
    shutdown(mock->listener, SHUT_RDWR);
    pthread_join(mock->thread, NULL);
    close_sockets(mock);
}
