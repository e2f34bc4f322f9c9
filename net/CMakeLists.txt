opaf_library(net opaf_formats OpenSSL::SSL)
