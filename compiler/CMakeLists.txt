opaf_library(compiler opaf_protocols opaf_dealer)

# The ONNX reader is generated from the system's schema. It is not ours to lint or to warn about.
set(schema ${CMAKE_CURRENT_BINARY_DIR}/onnx.pb-c)
add_custom_command(OUTPUT ${schema}.c ${schema}.h
                   COMMAND ${PROTOC_C} --proto_path=${ONNX_SCHEMA_DIR}
                           --c_out=${CMAKE_CURRENT_BINARY_DIR} onnx.proto
                   DEPENDS ${ONNX_SCHEMA_DIR}/onnx.proto VERBATIM)
set_source_files_properties(${schema}.c PROPERTIES COMPILE_OPTIONS -w)

target_sources(opaf_compiler PRIVATE ${schema}.c)
target_include_directories(opaf_compiler SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(opaf_compiler PUBLIC PkgConfig::PROTOBUF_C)
