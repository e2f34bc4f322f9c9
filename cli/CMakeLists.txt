opaf_library(cli opaf_bench opaf_offline)

add_executable(opaf main.c)
target_link_libraries(opaf PRIVATE opaf_cli)

include(${PROJECT_SOURCE_DIR}/cmake/Embed.cmake)
foreach(file model.onnx images.npy labels.npy)
  get_filename_component(name ${file} NAME_WE)
  opaf_embed(opaf_cli digits_${name} ${PROJECT_SOURCE_DIR}/examples/digits/${file})
endforeach()
