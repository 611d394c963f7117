# The engine's own tests. They need no Python at run time, so they also run under the sanitizers
# and under emulation.
file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(engine_tests ${test_sources})
# Its long chains would take many minutes under a sanitizer without optimisation.
set_source_files_properties(test_tree_prior.cpp PROPERTIES COMPILE_OPTIONS -O1)

# The AVX-512 variant's tiles in baseline instructions, so that any processor can check their logic.
add_library(variant_widest OBJECT ../../cpp/linalg/variant.cpp)
target_compile_definitions(variant_widest PRIVATE TGP_VARIANT=widest TGP_WIDEST_TILES)
target_compile_options(variant_widest PRIVATE -Wno-psabi)
target_sources(engine_tests PRIVATE $<TARGET_OBJECTS:variant_widest>)
target_link_libraries(engine_tests PRIVATE engine)
