/* Reproduces the paper's tables, one JSON object a row. Every method's results are checked. */
#include "tests/bench/paper/paper.h"

#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    bool quick = argc == 2 && strcmp(argv[1], "--quick") == 0;
    if (argc > 1 && !quick) {
        fputs("usage: bench_paper [--quick]\n", stderr);
        return 2;
    }
    double seconds_per_row = quick ? 0.08 : 1;
    return print_hashing_table(seconds_per_row) && print_division_table(seconds_per_row) ? 0 : 1;
}
