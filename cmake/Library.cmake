# libopaf: the code that <opaf/opaf.h> reaches, and no more.
#
# A partial link gathers it into one object in which only the public names stay global. Both
# libraries are made of that object, so neither can clash with a name of the caller's.

set(public_header ${PROJECT_SOURCE_DIR}/include/opaf/opaf.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${public_header})
file(STRINGS ${public_header} roots REGEX "^OPAF_(API|CALL) ")
list(FILTER roots INCLUDE REGEX "opaf_[a-z_]+\\(")
list(TRANSFORM roots REPLACE "^[^(]*[ *](opaf_[a-z_]+)\\(.*" "-Wl,--undefined=\\1")

set(parts opaf_online opaf_net opaf_store opaf_formats opaf_circuit opaf_base)
list(TRANSFORM parts REPLACE ".+" "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE archives)
set(object ${PROJECT_BINARY_DIR}/libopaf.o)
add_custom_command(
  OUTPUT ${object}
  COMMAND ${CMAKE_C_COMPILER} -r -nostdlib -Wl,--gc-sections ${roots} ${archives} -o ${object}
  COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=opaf_* ${object}
  DEPENDS ${parts}
  VERBATIM)
add_custom_target(opaf_object DEPENDS ${object})

add_library(opaf_shared SHARED ${object})
add_library(opaf_static STATIC ${object})
add_library(opaf::opaf ALIAS opaf_shared)
add_library(opaf::static ALIAS opaf_static)

# The ABI's number. It changes only if a program built against an older release could break.
set_target_properties(opaf_shared PROPERTIES EXPORT_NAME opaf VERSION ${PROJECT_VERSION} SOVERSION 0)
set_target_properties(opaf_static PROPERTIES EXPORT_NAME static)
target_link_options(opaf_shared PRIVATE
                    -Wl,--version-script=${PROJECT_SOURCE_DIR}/packaging/opaf.map)

set(OPAF_SYSTEM_LIBRARIES ssl crypto ${LMDB_LIBRARIES} ${MSGPACK_LIBRARIES} pthread m)
set(found OpenSSL::SSL PkgConfig::LMDB PkgConfig::MSGPACK Threads::Threads m)
target_link_libraries(opaf_shared PRIVATE ${found})
target_link_libraries(opaf_static INTERFACE "$<BUILD_INTERFACE:${found}>"
                      "$<INSTALL_INTERFACE:${OPAF_SYSTEM_LIBRARIES}>")

foreach(library opaf_shared opaf_static)
  add_dependencies(${library} opaf_object)
  set_target_properties(${library} PROPERTIES
    OUTPUT_NAME opaf
    LINKER_LANGUAGE C
    ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
endforeach()
