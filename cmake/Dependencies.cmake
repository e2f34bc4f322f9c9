# Libraries from the system.

find_package(PkgConfig REQUIRED)
find_package(OpenSSL 3.0 REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)

# The previews of LMDB 1.0 call themselves 0.9.90.
pkg_check_modules(LMDB REQUIRED IMPORTED_TARGET lmdb)
if(LMDB_VERSION VERSION_GREATER_EQUAL 0.9.90)
  message(FATAL_ERROR "Found LMDB ${LMDB_VERSION}, whose page layout is not that of OPAF's stores. "
                      "Install LMDB 0.9, set PKG_CONFIG_PATH to the folder of its lmdb.pc, and "
                      "configure in a new build folder.")
endif()

# The pkg-config file of msgpack-c 6 may give the headers' folder relative to the prefix, as
# Debian 13's does, and CMake refuses a relative one.
pkg_search_module(MSGPACK REQUIRED IMPORTED_TARGET msgpack-c msgpack)
find_path(MSGPACK_HEADER_DIR msgpack.h HINTS ${MSGPACK_INCLUDE_DIRS} ${MSGPACK_PREFIX}/include
          REQUIRED)
set_target_properties(PkgConfig::MSGPACK PROPERTIES
                      INTERFACE_INCLUDE_DIRECTORIES ${MSGPACK_HEADER_DIR})

if(OPAF_PROGRAMS)
  pkg_check_modules(PROTOBUF_C REQUIRED IMPORTED_TARGET libprotobuf-c)
  pkg_check_modules(SODIUM REQUIRED IMPORTED_TARGET libsodium>=1.0.18)
  find_program(PROTOC_C protoc-c REQUIRED)
  find_path(ONNX_SCHEMA_DIR onnx.proto PATH_SUFFIXES onnx NO_CMAKE_FIND_ROOT_PATH REQUIRED)
endif()
