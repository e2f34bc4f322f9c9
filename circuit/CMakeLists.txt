opaf_library(circuit opaf_base)

# The kernels are compiled once for each backend, and one set is chosen at run time.
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS kernels/*.c)
function(opaf_backend name)
  add_library(opaf_kernels_${name} OBJECT ${kernels})
  target_compile_definitions(opaf_kernels_${name} PRIVATE KERNEL_BACKEND=${name})
  target_compile_options(opaf_kernels_${name} PRIVATE ${ARGN})
  target_sources(opaf_circuit PRIVATE $<TARGET_OBJECTS:opaf_kernels_${name}>)
endfunction()

opaf_backend(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  opaf_backend(avx2 -mavx2 -mbmi2)
  opaf_backend(avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mbmi2)
endif()
