add_library(replica STATIC replica.c)
target_link_libraries(replica PUBLIC sketchd_proto unit_main)

unit_test(backlog replica)
unit_test(bounds replica truth)
unit_test(merge replica)
unit_test(merge_file replica failing_alloc)
unit_test(windows replica)
