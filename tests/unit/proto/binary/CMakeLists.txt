unit_test(frame sketchd_proto)
