unit_test(lines sketchd_proto)
unit_test(line_keys sketchd_proto)
