/*
 * bench_replay tcp|udp PORT FILE MILLISECONDS
 *
 * Sends a file of lines to a port on loopback, whole, and again until the time is up. It only hands
 * bytes to the kernel, so that it outruns the daemon. Over TCP it then prints the daemon's answer.
 */
#include "common/base/bytes.h"
#include "io/clock.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    DATAGRAM_SIZE = 1400,
    DATAGRAMS_AT_ONCE = 64
};

static void require(bool condition, const char *step)
{
    if (condition)
        return;
    perror(step);
    exit(EXIT_FAILURE);
}

static cs_span map_file(const char *path)
{
    int fd = open(path, O_RDONLY);
    require(fd >= 0, path);
    size_t size = (size_t)lseek(fd, 0, SEEK_END);
    const char *data = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_POPULATE, fd, 0);
    require(data != MAP_FAILED, path);
    close(fd);
    return (cs_span){data, size};
}

static int connect_to(int type, const char *port)
{
    struct sockaddr_in daemon = {.sin_family = AF_INET,
                                 .sin_port = htons((uint16_t)strtoul(port, NULL, 10)),
                                 .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, type, 0);
    require(fd >= 0 && connect(fd, (const struct sockaddr *)&daemon, sizeof daemon) == 0,
            "connect");
    return fd;
}

static void send_stream(int fd, cs_span rest)
{
    while (rest.size > 0) {
        ssize_t sent = send(fd, rest.data, rest.size, 0);
        require(sent > 0, "send");
        rest = cs_span_skip(rest, (size_t)sent);
    }
}

static struct iovec take_datagram(cs_span *rest)
{
    const char *last = memrchr(rest->data, '\n', CS_MIN(rest->size, DATAGRAM_SIZE));
    require(last != NULL, "a line does not fit in a datagram");
    struct iovec lines = {(void *)rest->data, (size_t)(last + 1 - rest->data)};
    *rest = cs_span_skip(*rest, lines.iov_len);
    return lines;
}

static void send_datagrams(int fd, cs_span rest)
{
    while (rest.size > 0) {
        struct iovec datagrams[DATAGRAMS_AT_ONCE];
        struct mmsghdr headers[DATAGRAMS_AT_ONCE];
        unsigned count = 0;
        for (; count < DATAGRAMS_AT_ONCE && rest.size > 0; count++) {
            datagrams[count] = take_datagram(&rest);
            headers[count].msg_hdr = (struct msghdr){.msg_iov = &datagrams[count], .msg_iovlen = 1};
        }
        require(sendmmsg(fd, headers, count, 0) == (int)count, "sendmmsg");
    }
}

static void print_answer(int fd)
{
    char answer[4096];
    require(shutdown(fd, SHUT_WR) == 0, "shutdown");
    for (ssize_t size; (size = recv(fd, answer, sizeof answer, 0)) > 0;)
        fwrite(answer, 1, (size_t)size, stdout);
}

int main(int argc, char **argv)
{
    if (argc != 5) {
        fputs("usage: bench_replay tcp|udp PORT FILE MILLISECONDS\n", stderr);
        return 2;
    }
    bool stream = strcmp(argv[1], "tcp") == 0;
    int fd = connect_to(stream ? SOCK_STREAM : SOCK_DGRAM, argv[2]);
    cs_span lines = map_file(argv[3]);
    uint64_t end_ms = clock_steady_ms() + strtoul(argv[4], NULL, 10);
    do
        (stream ? send_stream : send_datagrams)(fd, lines);
    while (clock_steady_ms() < end_ms);
    if (stream)
        print_answer(fd);
    return EXIT_SUCCESS;
}
