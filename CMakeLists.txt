cmake_minimum_required(VERSION 3.18)
project(opaf VERSION 0.2.0 LANGUAGES C
        DESCRIPTION "Secure two-party computation of activations and whole networks")

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" OPAF_TOP_LEVEL)
if(OPAF_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

option(OPAF_PROGRAMS "Build and install the programs beside the library" ${OPAF_TOP_LEVEL})
option(OPAF_TESTS "Build the tests" OFF)
option(OPAF_WERROR "Treat warnings as errors" OFF)
option(OPAF_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(OPAF_FUZZ "Build the fuzz targets for libFuzzer (Clang only)" OFF)

include(cmake/Settings.cmake)
include(cmake/Dependencies.cmake)

# The library's folders. Another project that adds this one builds only what it links.
if(NOT OPAF_PROGRAMS)
  set(on_demand EXCLUDE_FROM_ALL)
endif()
foreach(folder base circuit formats store net online)
  add_subdirectory(${folder} ${on_demand})
endforeach()
include(cmake/Library.cmake)

if(OPAF_PROGRAMS)
  foreach(folder dealer protocols compiler offline bench cli)
    add_subdirectory(${folder})
  endforeach()
  opaf_public_library(offline_ opaf-offline "opaf.h;offline.h"
                      "offline;compiler;protocols;dealer;${online_parts}"
                      "${online_needs};PkgConfig::JANSSON;PkgConfig::PROTOBUF_C;PkgConfig::SODIUM")
  add_library(opaf::offline ALIAS opaf_offline_shared)
  set_target_properties(opaf_offline_shared PROPERTIES EXPORT_NAME offline)
  add_subdirectory(python)
  if(NOT SKBUILD)
    include(cmake/Install.cmake)
  endif()
endif()

if(OPAF_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
