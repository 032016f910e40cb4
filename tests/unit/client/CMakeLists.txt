find_package(Threads REQUIRED)

unit_test(inbox sketchd_client)
unit_test(sketchclient_no_memory sketchd_client failing_alloc Threads::Threads)
target_sources(test_sketchclient_no_memory PRIVATE mock_daemon.c)
