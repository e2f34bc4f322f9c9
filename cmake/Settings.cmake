# Compiler settings for every target, and the helper that declares a folder's library.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
add_compile_definitions(_GNU_SOURCE OPAF_VERSION_STRING="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes
                    -Wmissing-prototypes -Wvla -Wformat=2 -Wundef -fstack-protector-strong
                    -ffunction-sections -fdata-sections)
add_link_options(-Wl,--gc-sections -Wl,--as-needed -Wl,-z,relro,-z,now)
# A project that adds this one without choosing a build type still gets a fast library.
add_compile_options($<$<CONFIG:>:-O3>)
if(OPAF_WERROR)
  add_compile_options(-Werror)
endif()
if(OPAF_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()
if(OPAF_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
  add_link_options(-fsanitize=fuzzer-no-link)
endif()

# opaf_library(NAME dependencies...): the static library opaf_NAME, from the sources in this folder
# and below it. A program's own code (main.c, or a folder named program) stays out of it, and so do
# the kernels, which are compiled once for each backend.
function(opaf_library name)
  file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.c)
  list(FILTER sources EXCLUDE REGEX "^(main\\.c$|program/|kernels/)")
  add_library(opaf_${name} STATIC ${sources})
  target_link_libraries(opaf_${name} PUBLIC ${ARGN})
endfunction()

# opaf_kernels(NAME): adds this folder's kernels to opaf_NAME, once for each backend. One set is
# chosen at run time.
function(opaf_kernels name)
  file(GLOB_RECURSE kernels CONFIGURE_DEPENDS kernels/*.c)
  set(backends portable)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND backends avx2 avx512)
  endif()
  set(avx2_flags -mavx2 -mbmi2)
  set(avx512_flags -mavx512f -mavx512dq -mavx512bw -mavx512vl -mbmi2)
  foreach(backend ${backends})
    set(objects opaf_${name}_${backend})
    add_library(${objects} OBJECT ${kernels})
    target_compile_definitions(${objects} PRIVATE KERNEL_BACKEND=${backend})
    target_compile_options(${objects} PRIVATE ${${backend}_flags})
    target_sources(opaf_${name} PRIVATE $<TARGET_OBJECTS:${objects}>)
  endforeach()
endfunction()
