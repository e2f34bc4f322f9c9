pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
pkg_check_modules(MPFR REQUIRED IMPORTED_TARGET mpfr)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(opaf_test_support STATIC ${support})
target_link_libraries(opaf_test_support PUBLIC opaf_cli PkgConfig::CMOCKA PkgConfig::MPFR)
target_compile_definitions(opaf_test_support PRIVATE OPAF_TEST_SANITIZED=$<BOOL:${OPAF_SANITIZE}>)

# Each file under unit/ is one cmocka program.
file(GLOB_RECURSE units CONFIGURE_DEPENDS unit/*.c)
foreach(source ${units})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE opaf_test_support)
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endforeach()

add_executable(crowd crowd/crowd.c)
target_link_libraries(crowd PRIVATE opaf_online)

add_subdirectory(faults)
add_subdirectory(fuzz)
add_subdirectory(sequences)
