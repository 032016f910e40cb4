if(TARGET sketchd_records)
    find_package(ZLIB REQUIRED)
    unit_test(records sketchd_records ZLIB::ZLIB PkgConfig::ZSTD)
endif()
