# The fault injector, for LD_PRELOAD. It loads before a sanitizer's runtime, so it is built without.
add_library(opaf_faults MODULE faults.c network.c trace.c)
target_link_libraries(opaf_faults PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(opaf_faults PROPERTIES C_VISIBILITY_PRESET default
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_compile_options(opaf_faults PRIVATE -fno-sanitize=all)
target_link_options(opaf_faults PRIVATE -fno-sanitize=all)
