opaf_library(online opaf_net opaf_store)

file(GLOB program_sources CONFIGURE_DEPENDS program/*.c)
add_executable(opaf-online ${program_sources})
target_link_libraries(opaf-online PRIVATE opaf_online)

if(OPAF_TESTS)
  add_executable(embed ${PROJECT_SOURCE_DIR}/examples/embed.c)
  target_link_libraries(embed PRIVATE opaf_online)
  set_target_properties(embed PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endif()
