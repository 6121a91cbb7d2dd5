cmake_minimum_required(VERSION 3.18)
# Numba compiles the kernels where they run, so no compiler and no GNU Radio headers are needed.
project(gr-blindeq LANGUAGES NONE)

option(BLINDEQ_FETCH_MISSING
       "Let pip fetch missing Python packages into a folder that only blindeq uses" ON)

include(cmake/Interpreter.cmake)

ask_python(MISSING_PACKAGES missing)
list(JOIN MISSING_PACKAGES ", " MISSING_TEXT)
if(MISSING_PACKAGES AND BLINDEQ_FETCH_MISSING)
  message(STATUS "Missing Python packages: ${MISSING_TEXT}")
  message(STATUS "  The build fetches them for blindeq alone (-DBLINDEQ_FETCH_MISSING=OFF forbids it)")
elseif(MISSING_PACKAGES)
  message(FATAL_ERROR "Missing Python packages: ${MISSING_TEXT}\n"
          "Install them for ${PYTHON_EXECUTABLE}, or pass -DBLINDEQ_FETCH_MISSING=ON.")
endif()

set(GR_PYTHON_DIR "" CACHE STRING "Where the package goes; by default it follows the prefix")
if(NOT GR_PYTHON_DIR)
  ask_python(GR_PYTHON_DIR package-folder "${CMAKE_INSTALL_PREFIX}")
endif()
message(STATUS "The package goes to ${GR_PYTHON_DIR}, under ${CMAKE_INSTALL_PREFIX}")

# The build folder gets the package as it will be installed, so that ctest tries that very copy.
set(STAGED "${PROJECT_BINARY_DIR}/python")
add_custom_target(stage ALL
  COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/stage.py"
          "${STAGED}/blindeq" "${PROJECT_BINARY_DIR}/fetched" ${MISSING_PACKAGES}
  COMMENT "Staging the package"
  VERBATIM)

configure_file(cmake/blindeq.in blindeq @ONLY)

install(DIRECTORY "${STAGED}/blindeq" DESTINATION "${GR_PYTHON_DIR}"
        PATTERN __pycache__ EXCLUDE)
install(PROGRAMS "${PROJECT_BINARY_DIR}/blindeq" DESTINATION bin)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/blindeq
        FILES_MATCHING PATTERN "*.grc")
configure_file(cmake/after_install.cmake.in after_install.cmake @ONLY)
install(SCRIPT "${PROJECT_BINARY_DIR}/after_install.cmake")

add_custom_target(uninstall
  COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/uninstall.py"
          "${PROJECT_BINARY_DIR}/install_manifest.txt"
  VERBATIM)

enable_testing()
file(GLOB EXAMPLES CONFIGURE_DEPENDS examples/*.grc)
add_test(NAME demo COMMAND "${PYTHON_EXECUTABLE}" -P -m blindeq demo)
add_test(NAME examples_compile
         COMMAND "${PYTHON_EXECUTABLE}" -P -c "from gnuradio.grc.compiler import main; main()"
                 --output examples ${EXAMPLES})
string(JOIN ":" TEST_PYTHONPATH "${STAGED}" $ENV{PYTHONPATH})
set_tests_properties(demo examples_compile PROPERTIES TIMEOUT 600 ENVIRONMENT
  "PYTHONPATH=${TEST_PYTHONPATH};GRC_BLOCKS_PATH=${PROJECT_SOURCE_DIR}/grc")
