# Builds the module `stationmaster.optimiser._native`. pyproject.toml says what happens if that fails.
cmake_minimum_required(VERSION 3.18...4.0)
project(stationmaster LANGUAGES CXX)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind 3 CONFIG REQUIRED)

# Optimised for speed, and as one unit, so that the compiler can inline across files.
set(CMAKE_UNITY_BUILD ON)
nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS bindings.cpp annealer.cpp insertion.cpp schedule.cpp)
# Fused multiply-adds round differently, which would change the plan that a seed gives.
target_compile_options(_native PRIVATE -ffp-contract=off -Wall -Wextra -Wpedantic
                       $<$<BOOL:$ENV{STATIONMASTER_STRICT_BUILD}>:-Werror>)
if(SKBUILD_STATE STREQUAL "editable")  # put the module among the Python sources, and `service` on Python's path
  install(TARGETS _native DESTINATION "${PROJECT_SOURCE_DIR}/..")
  file(WRITE "${SKBUILD_PLATLIB_DIR}/stationmaster.pth" "${PROJECT_SOURCE_DIR}/../../..\n")
else()
  install(TARGETS _native DESTINATION stationmaster/optimiser)
endif()
