opaf_library(circuit opaf_base)
opaf_kernels(circuit)
