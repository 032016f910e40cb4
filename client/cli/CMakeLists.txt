find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.c bench/*.c)
add_executable(sketchctl ${sources})
target_link_libraries(sketchctl PRIVATE sketchd_client sketchd_records sketchd_answers Threads::Threads)

if(SKETCHD_NATS)
    target_sources(sketchctl PRIVATE nats/publisher.c nats/streams.c nats/window.c)
    target_link_libraries(sketchctl PRIVATE sketchd_broker)
else()
    target_sources(sketchctl PRIVATE nats/absent.c)
endif()
