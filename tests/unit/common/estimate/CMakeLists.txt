add_library(known_streams STATIC streams.c)
target_link_libraries(known_streams PUBLIC sketchd_common)

unit_test(confidence sketchd_common)
unit_test(estimate sketchd_common)
unit_test(compare sketchd_common)
unit_test(needles sketchd_common)
unit_test(coverage known_streams)
unit_test(countsketch_no_memory sketchd_common failing_alloc)
