if(NOT TARGET sketchd_answers)
    return()
endif()
pkg_check_modules(CJSON REQUIRED IMPORTED_TARGET libcjson)

unit_test(query sketchd_answers)
unit_test(document sketchd_answers)
unit_test(answers sketchd_answers failing_alloc PkgConfig::CJSON)
unit_test(shape_body sketchd_answers)
