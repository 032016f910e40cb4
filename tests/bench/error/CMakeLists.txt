add_executable(bench_error main.c)
target_link_libraries(bench_error PRIVATE known_streams)
