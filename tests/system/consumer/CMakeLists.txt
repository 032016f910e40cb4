# A user's project, which test_install.py copies out of the checkout and builds.
cmake_minimum_required(VERSION 3.20)
project(consumer LANGUAGES C)

if(SKETCHD_URL)
    include(FetchContent)
    FetchContent_Declare(sketchd GIT_REPOSITORY "${SKETCHD_URL}" GIT_TAG main)
    FetchContent_MakeAvailable(sketchd)
else()
    find_package(sketchd 1 REQUIRED)
endif()

add_executable(local local.c)
target_link_libraries(local PRIVATE sketchd::countsketch)

add_executable(first first.c)
target_link_libraries(first PRIVATE sketchd::sketchclient)
