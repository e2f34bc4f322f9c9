opaf_library(formats opaf_circuit PkgConfig::MSGPACK PkgConfig::JANSSON)
