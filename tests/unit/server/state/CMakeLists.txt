if(NOT TARGET sketchd_store)
    return()
endif()

add_library(sim_node STATIC sim_node.c)
target_link_libraries(sim_node PUBLIC sim_disk truth)

unit_test(commit sim_node)
unit_test(fleet sim_node)
unit_test(forwarding sim_node)
unit_test(journal sim_node)
unit_test(recency sim_node)
