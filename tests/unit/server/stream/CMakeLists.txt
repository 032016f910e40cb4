if(NOT TARGET sketchd_partition)
    return()
endif()

unit_test(continuity sketchd_partition)
unit_test(extent sketchd_partition)
unit_test(identity sketchd_partition)
unit_test(partition sketchd_partition sim_node)
