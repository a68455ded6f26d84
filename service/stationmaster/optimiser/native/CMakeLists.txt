# Builds the module `stationmaster.optimiser._native`. pyproject.toml says what happens if that fails.
cmake_minimum_required(VERSION 3.18...4.0)
project(stationmaster LANGUAGES CXX)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# Optimised for speed, and as one unit, so that the compiler can inline across files.
nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS bindings.cpp annealer.cpp insertion.cpp schedule.cpp)
set_target_properties(_native PROPERTIES UNITY_BUILD ON)
# Fused multiply-adds round differently, which would change the plan that a seed gives.
target_compile_options(_native PRIVATE -ffp-contract=off -Wall -Wextra -Wpedantic
                       $<$<BOOL:$ENV{STATIONMASTER_STRICT_BUILD}>:-Werror>)
if(SKBUILD_STATE STREQUAL "editable")
  set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${PROJECT_SOURCE_DIR}/..")
endif()
install(TARGETS _native DESTINATION stationmaster/optimiser)
