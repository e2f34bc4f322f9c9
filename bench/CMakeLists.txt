opaf_library(bench opaf_compiler opaf_online opaf_dealer)
