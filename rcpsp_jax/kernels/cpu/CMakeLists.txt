# The same source, once for any processor and once for AVX2. If neither can be built, the package installs without them.
cmake_minimum_required(VERSION 3.18...3.31)
project(rcpsp_jax LANGUAGES NONE)

option(RCPSP_STRICT "Warnings are errors, and so is a missing compiler" OFF)
option(RCPSP_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

function(give_up cause)
  if(WIN32)
    set(cause "${cause} (MSVC cannot build the kernels; use WSL)")
  endif()
  if(RCPSP_STRICT)
    message(FATAL_ERROR "${cause}")
  endif()
  message(WARNING "${cause}, so rcpsp-jax is installed without its compiled kernels, and will be slower")
endfunction()

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  give_up("No working C++ compiler was found")
  return()
endif()
enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python REQUIRED COMPONENTS Interpreter)
# This is jax.ffi.include_dir(), which would need all of JAX for the build.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__path__[0] + '/include')"
  OUTPUT_VARIABLE XLA_HEADERS OUTPUT_STRIP_TRAILING_WHITESPACE)

include(CheckCXXSourceCompiles)
set(CMAKE_REQUIRED_INCLUDES "${XLA_HEADERS}")
check_cxx_source_compiles("
  #include <variant>
  #include <xla/ffi/api/c_api.h>
  typedef int V __attribute__((vector_size(16)));
  int main() { V a = {}, b = a + 1; return (a < b ? a : b)[0] + __builtin_ctzll(1); }" COMPILER_SERVES)
if(NOT COMPILER_SERVES)
  give_up("The compiler lacks C++17, the vector extensions of GCC and Clang, or XLA's headers")
  return()
endif()

function(add_form name)
  add_library(${name} MODULE binding.cc)
  set_target_properties(${name} PROPERTIES PREFIX "" SUFFIX ".so")
  target_include_directories(${name} SYSTEM PRIVATE "${XLA_HEADERS}")
  # Sums wrap round as they do in XLA, and no product is fused into a sum.
  target_compile_options(${name} PRIVATE -O3 -fwrapv -ffp-contract=off -fno-trapping-math ${ARGN})
  if(RCPSP_STRICT)
    target_compile_options(${name} PRIVATE -Wall -Wextra -Wshadow -Werror)
  endif()
  if(RCPSP_SANITIZE)
    target_compile_options(${name} PRIVATE -O1 -g -fno-wrapv -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(${name} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION rcpsp_jax/kernels/cpu)
endfunction()

add_form(kernels_portable)
check_cxx_source_compiles("int main() { return __x86_64__; }" IS_X86_64)
if(IS_X86_64)
  add_form(kernels_avx2 -mavx2 -mbmi -mbmi2)
endif()
