if(NOT TARGET sketchd_partition)
    return()
endif()

unit_test(continuity sketchd_partition)
unit_test(partition sketchd_partition sim_node)
