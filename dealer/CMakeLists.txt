opaf_library(dealer opaf_formats opaf_circuit opaf_store opaf_net PkgConfig::SODIUM)
opaf_kernels(dealer)

file(GLOB program_sources CONFIGURE_DEPENDS program/*.c)
add_executable(opaf-dealer ${program_sources})
target_link_libraries(opaf-dealer PRIVATE opaf_dealer)
