/* The two tables of "The Power of Hashing with Mersenne Primes", and the stopwatch they share. */
#ifndef TESTS_BENCH_PAPER_PAPER_H
#define TESTS_BENCH_PAPER_PAPER_H

#include <stdbool.h>
#include <stddef.h>

/* One column of a row. */
typedef struct runner {
    const char *name;
    void (*run)(void *context);
    void *context;
} runner;

enum {
    MAX_RUNNERS = 4
};

/* Runs each in turn, over and over for `seconds`, so that all meet the same noise. Ends the open
 * JSON object with each one's best time for one of a run's `operations`, as "NAME_ns". */
void race(const runner *runners, size_t count, size_t operations, double seconds);

/* Each prints a table, and returns false as soon as a method gives a wrong result. */
bool print_hashing_table(double seconds_per_row);
bool print_division_table(double seconds_per_row);

#endif
