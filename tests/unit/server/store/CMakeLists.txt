if(NOT TARGET sketchd_store)
    return()
endif()

add_library(sim_disk STATIC sim_disk.c)
target_link_libraries(sim_disk PUBLIC sketchd_store)

add_library(store_helpers STATIC helpers.c)
target_link_libraries(store_helpers PUBLIC sim_disk unit_main)

unit_test(disk store_helpers)
unit_test(store store_helpers)
unit_test(store_damage store_helpers)
unit_test(store_faults store_helpers)
