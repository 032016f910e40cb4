if(TARGET sketchd_broker)
    add_executable(bench_discard main.c)
    target_link_libraries(bench_discard PRIVATE sketchd_broker)
endif()
