# Compiler settings for every target of the project.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")

include_directories("${PROJECT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/common/include")
add_compile_definitions(_GNU_SOURCE SKETCHD_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wvla -Wundef
    "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>")

if(SKETCHD_WERROR)
    add_compile_options(-Werror)
endif()
if(SKETCHD_SANITIZE)
    add_compile_options(-fsanitize=${SKETCHD_SANITIZE} -fno-sanitize-recover=all
        -fno-omit-frame-pointer -g)
    add_link_options(-fsanitize=${SKETCHD_SANITIZE})
    add_compile_definitions(SKETCHD_SANITIZED)
endif()
if(SKETCHD_FUZZ)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()
