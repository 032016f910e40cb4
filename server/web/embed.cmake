# Writes FILES to OUTPUT as the table `assets` that web.c searches.

set(type.css "text/css; charset=utf-8")
set(type.html "text/html; charset=utf-8")
set(type.js "text/javascript; charset=utf-8")
set(type.json "application/json")
set(type.svg "image/svg+xml")

set(path.index.html "/")
set(path.openapi.json "/openapi.json")

foreach(file IN LISTS FILES)
    cmake_path(GET file FILENAME name)
    cmake_path(GET file EXTENSION LAST_ONLY extension)
    if(NOT DEFINED type${extension})
        message(FATAL_ERROR "${file}: no content type is known for '${extension}'")
    endif()
    if(NOT DEFINED path.${name})
        set(path.${name} "/static/${name}")
    endif()

    file(READ "${file}" hex HEX)
    string(REGEX REPLACE "(..)" "0x\\1," bytes "${hex}")
    string(MAKE_C_IDENTIFIER "${name}" array)
    string(APPEND arrays "static const unsigned char ${array}[] = {${bytes}};\n")
    string(APPEND rows "    {\"${path.${name}}\", \"${type${extension}}\", "
        "{(const char *)${array}, sizeof ${array}}},\n")
endforeach()

file(WRITE "${OUTPUT}"
    "/* Written by embed.cmake. */\n${arrays}\nstatic const web_asset assets[] = {\n${rows}};\n")
