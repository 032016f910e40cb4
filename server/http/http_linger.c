#include "server/http/http_linger.h"

#include "server/base/hashmap.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MAX_LINGERERS = 16,
    LINGER_MS = 2000,
    DRAIN_SIZE = 1 << 20
};

typedef struct lingerer {
    lingerers *home;
    int fd;
    uv_poll_t input;
    uv_timer_t deadline;
    struct lingerer *prev, *next;
} lingerer;

static void on_deadline_closed(uv_handle_t *handle)
{
    free(handle->data);
}

static void on_input_closed(uv_handle_t *handle)
{
    lingerer *one = handle->data;
    uv_close((uv_handle_t *)&one->deadline, on_deadline_closed);
}

static void let_go(lingerer *one)
{
    DL_DELETE(one->home->list, one);
    one->home->count--;
    uv_timer_stop(&one->deadline);
    uv_close((uv_handle_t *)&one->input, on_input_closed);
    close(one->fd);
}

static void on_input(uv_poll_t *input, int status, int events)
{
    (void)events;
    lingerer *one = input->data;
    /* With MSG_TRUNC, TCP discards what it would have copied. */
    ssize_t size = status < 0 ? 0 : recv(one->fd, NULL, DRAIN_SIZE, MSG_TRUNC);
    if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
        let_go(one);
}

static void on_deadline(uv_timer_t *deadline)
{
    let_go(deadline->data);
}

void linger_on(lingerers *all, uv_loop_t *loop, int fd)
{
    lingerer *one = must_alloc(sizeof *one);
    if (shutdown(fd, SHUT_WR) != 0 || uv_poll_init(loop, &one->input, fd) != 0) {
        close(fd);
        free(one);
        return;
    }
    if (all->count == MAX_LINGERERS)
        let_go(all->list);
    uv_timer_init(loop, &one->deadline);
    one->home = all;
    one->fd = fd;
    one->input.data = one->deadline.data = one;
    DL_APPEND(all->list, one);
    all->count++;
    uv_poll_start(&one->input, UV_READABLE, on_input);
    uv_timer_start(&one->deadline, on_deadline, LINGER_MS, 0);
}

void linger_stop(lingerers *all)
{
    while (all->list)
        let_go(all->list);
}
