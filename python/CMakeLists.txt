# The package holds its modules, libopaf-offline, and the headers from which cffi learns its calls.

set(library_name libopaf-offline.so)
if(SKBUILD)
  install(FILES $<TARGET_FILE:opaf_offline_shared> DESTINATION opaf RENAME ${library_name})
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/opaf/ DESTINATION opaf/include)
  install(TARGETS opaf opaf-dealer opaf-online DESTINATION ${SKBUILD_SCRIPTS_DIR})
  return()
endif()

# The same out of links, so that PYTHONPATH=build/python imports the checkout.
set(package ${CMAKE_CURRENT_BINARY_DIR}/opaf)
file(GLOB modules CONFIGURE_DEPENDS opaf/*.py)
file(MAKE_DIRECTORY ${package})
foreach(module ${modules})
  get_filename_component(name ${module} NAME)
  file(CREATE_LINK ${module} ${package}/${name} SYMBOLIC)
endforeach()
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/include/opaf ${package}/include SYMBOLIC)
file(CREATE_LINK ${PROJECT_BINARY_DIR}/lib/${library_name} ${package}/${library_name} SYMBOLIC)
