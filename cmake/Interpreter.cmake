# Sets PYTHON_EXECUTABLE to the Python that has GNU Radio, and defines ask_python().

if(PYTHON_EXECUTABLE OR Python3_EXECUTABLE)
  set(candidates ${PYTHON_EXECUTABLE} ${Python3_EXECUTABLE})
  list(GET candidates 0 candidates)
else()
  # Companion's own interpreter comes first, since it is the one that runs flowgraphs.
  set(candidates "")
  find_program(GNURADIO_COMPANION gnuradio-companion)
  if(GNURADIO_COMPANION)
    file(STRINGS "${GNURADIO_COMPANION}" shebang LIMIT_COUNT 1)
    if(shebang MATCHES "^#! *([^ ]*python[^ ]*)")
      list(APPEND candidates "${CMAKE_MATCH_1}")
    endif()
  endif()
  list(APPEND candidates python3 /usr/bin/python3)
  list(REMOVE_DUPLICATES candidates)
endif()

foreach(candidate IN LISTS candidates)
  execute_process(
    COMMAND "${candidate}" -c
            "import sys; from gnuradio import gr; print(sys.executable, gr.version(), sep=';')"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    RESULT_VARIABLE failed OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(NOT failed)
    break()
  endif()
endforeach()
if(failed)
  list(JOIN candidates ", " tried)
  message(FATAL_ERROR "Missing: GNU Radio 3.10, which does not load in ${tried}.\n"
          "Install it (sudo apt-get install gnuradio), or name the Python that has it with "
          "-DPYTHON_EXECUTABLE=/path/to/python3.")
endif()

list(GET found 0 python)
list(GET found 1 gnuradio_version)
if(NOT gnuradio_version MATCHES "^v?3\\.10\\.")
  message(FATAL_ERROR "Missing: GNU Radio 3.10. ${python} has ${gnuradio_version}.")
endif()
set(PYTHON_EXECUTABLE "${python}" CACHE FILEPATH "The Python that has GNU Radio" FORCE)
message(STATUS "Found GNU Radio ${gnuradio_version} in ${PYTHON_EXECUTABLE}")

function(ask_python result)
  execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/questions.py" ${ARGN}
    RESULT_VARIABLE failed OUTPUT_VARIABLE answer ERROR_VARIABLE error
    OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(failed)
    message(FATAL_ERROR "${error}")
  endif()
  set(${result} "${answer}" PARENT_SCOPE)
endfunction()

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
