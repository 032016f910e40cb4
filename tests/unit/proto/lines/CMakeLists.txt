unit_test(lines sketchd_proto)
