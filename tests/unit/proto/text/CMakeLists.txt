unit_test(json sketchd_proto)
unit_test(names sketchd_proto)
unit_test(timestamp sketchd_proto)
