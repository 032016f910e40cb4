pkg_check_modules(GMP REQUIRED IMPORTED_TARGET gmp)

unit_test(mersenne sketchd_common PkgConfig::GMP)
unit_test(divide sketchd_common PkgConfig::GMP)
unit_test(theorem sketchd_common)
unit_test(wide sketchd_common PkgConfig::GMP)
