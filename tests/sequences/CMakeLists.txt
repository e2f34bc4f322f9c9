file(GLOB sources CONFIGURE_DEPENDS *.c)
file(GLOB roster CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/online/program/roster*.c)
add_executable(test_sequences ${sources} ${roster})
target_link_libraries(test_sequences PRIVATE opaf_test_support)
# witness.c and mishaps.c stand between the product's code and these functions.
foreach(function executor_begin disk_write fdatasync fsync rename send)
  target_link_options(test_sequences PRIVATE LINKER:--wrap=${function})
endforeach()
add_test(NAME test_sequences COMMAND test_sequences)
