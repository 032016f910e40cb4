add_executable(bench_replay main.c)
target_link_libraries(bench_replay PRIVATE sketchd_common)
