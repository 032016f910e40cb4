/* bench_ping PORT: the median round trip of a Redis PING on loopback, in microseconds. It blocks on
 * a bare socket, so that no client library's cost makes the yardstick look slower. */
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

enum {
    SAMPLES = 10001
};

static double now_us(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

static int fail(const char *step)
{
    perror(step);
    return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    static const char ping[] = "*1\r\n$4\r\nPING\r\n";
    static const char pong[] = "+PONG\r\n";
    static double times_us[SAMPLES];
    if (argc != 2) {
        fputs("usage: bench_ping PORT\n", stderr);
        return 2;
    }
    struct sockaddr_in redis = {.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)strtoul(argv[1], NULL, 10)),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || connect(fd, (const struct sockaddr *)&redis, sizeof redis) != 0)
        return fail("connect");

    for (size_t i = 0; i < SAMPLES; i++) {
        char reply[sizeof pong] = "";
        double start_us = now_us();
        if (send(fd, ping, strlen(ping), 0) < 0 || recv(fd, reply, strlen(pong), MSG_WAITALL) < 0 ||
            strcmp(reply, pong) != 0)
            return fail("PING");
        times_us[i] = now_us() - start_us;
    }
    qsort(times_us, SAMPLES, sizeof *times_us, ascending);
    printf("%.1f\n", times_us[SAMPLES / 2]);
    return EXIT_SUCCESS;
}
