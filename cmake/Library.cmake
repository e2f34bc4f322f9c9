# The public libraries: the code that their headers reach, and no more.
#
# A partial link gathers it into one object in which only the public names stay global. The
# libraries are made of that object, so none can clash with a name of the caller's.

# The shared library NAME, as the target opaf_<PREFIX>shared, and its object NAME.o.
function(opaf_public_library prefix name headers parts needs)
  set(roots)
  foreach(header ${headers})
    set(path ${PROJECT_SOURCE_DIR}/include/opaf/${header})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
    file(STRINGS ${path} lines REGEX "^OPAF_(API|CALL) ")
    list(APPEND roots ${lines})
  endforeach()
  list(FILTER roots INCLUDE REGEX "opaf_[a-z_]+\\(")
  list(TRANSFORM roots REPLACE "^[^(]*[ *](opaf_[a-z_]+)\\(.*" "-Wl,--undefined=\\1")

  list(TRANSFORM parts PREPEND opaf_)
  list(TRANSFORM parts REPLACE ".+" "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE archives)
  set(object ${PROJECT_BINARY_DIR}/${name}.o)
  add_custom_command(
    OUTPUT ${object}
    COMMAND ${CMAKE_C_COMPILER} -r -nostdlib -Wl,--gc-sections ${roots} ${archives} -o ${object}
    COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=opaf_* ${object}
    DEPENDS ${parts}
    VERBATIM)
  add_custom_target(opaf_${prefix}object DEPENDS ${object})

  set(library opaf_${prefix}shared)
  add_library(${library} SHARED ${object})
  add_dependencies(${library} opaf_${prefix}object)
  # SOVERSION changes only if a program built against an older release could break.
  set_target_properties(${library} PROPERTIES
    OUTPUT_NAME ${name} VERSION ${PROJECT_VERSION} SOVERSION 0 LINKER_LANGUAGE C
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  target_link_options(${library} PRIVATE
                      -Wl,--version-script=${PROJECT_SOURCE_DIR}/packaging/opaf.map)
  target_link_libraries(${library} PRIVATE ${needs})
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
endfunction()

set(online_parts online net store formats circuit base)
set(online_needs OpenSSL::SSL PkgConfig::LMDB PkgConfig::MSGPACK Threads::Threads m)
opaf_public_library("" opaf opaf.h "${online_parts}" "${online_needs}")
set_target_properties(opaf_shared PROPERTIES EXPORT_NAME opaf)
add_library(opaf::opaf ALIAS opaf_shared)

add_library(opaf_static STATIC ${PROJECT_BINARY_DIR}/opaf.o)
add_library(opaf::static ALIAS opaf_static)
add_dependencies(opaf_static opaf_object)
set_target_properties(opaf_static PROPERTIES
  EXPORT_NAME static OUTPUT_NAME opaf LINKER_LANGUAGE C
  ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(OPAF_SYSTEM_LIBRARIES ssl crypto ${LMDB_LIBRARIES} ${MSGPACK_LIBRARIES} pthread m)
target_link_libraries(opaf_static INTERFACE "$<BUILD_INTERFACE:${online_needs}>"
                      "$<INSTALL_INTERFACE:${OPAF_SYSTEM_LIBRARIES}>")
target_include_directories(opaf_static INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
