# Each fuzz_NAME.c is one libFuzzer target; corpus/NAME holds its seeds and past findings.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/fuzz")

file(GLOB sources CONFIGURE_DEPENDS fuzz_*.c)
foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    add_executable(${name} "${source}")
    target_link_libraries(${name} PRIVATE sketchd_proto
        $<TARGET_NAME_IF_EXISTS:sketchd_answers>
        $<TARGET_NAME_IF_EXISTS:sketchd_records> $<TARGET_NAME_IF_EXISTS:sketchd_store>)
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
endforeach()
target_link_libraries(fuzz_frames PRIVATE sketchd_client)
target_link_libraries(fuzz_message PRIVATE sketchd_partition)
target_sources(fuzz_log PRIVATE ../unit/server/store/sim_disk.c)
