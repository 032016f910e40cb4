# From messages to parts: it needs no broker, so unit tests and fuzzers link it.
add_library(sketchd_partition STATIC continuity.c delivery.c extent.c identity.c message.c
            partition.c)
target_link_libraries(sketchd_partition PUBLIC sketchd_store)

if(SKETCHD_NATS)
    add_library(sketchd_stream STATIC anchor.c cursor.c feed.c fetcher.c jetstream.c stream.c)
    target_link_libraries(sketchd_stream PUBLIC sketchd_partition sketchd_broker)
else()
    add_library(sketchd_stream STATIC absent.c)
    target_link_libraries(sketchd_stream PUBLIC sketchd_store)
endif()
