add_executable(bench_ping main.c)
