if(TARGET sketchd_store)
    add_executable(bench_store main.c)
    target_link_libraries(bench_store PRIVATE sketchd_store)
endif()
