# Generates one of the packages beside this file. tools/build_messages.py passes PACKAGE.
cmake_minimum_required(VERSION 3.21)
project(${PACKAGE} C CXX)

set(dependencies builtin_interfaces std_msgs geometry_msgs nav_msgs action_msgs)
foreach(name ament_cmake rosidl_default_generators ${dependencies})
  find_package(${name} REQUIRED)
endforeach()

# The wheels export the Python and NumPy include folders of the machine that built them.
# This machine's come with the Python3 targets.
get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${targets} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/*.msg action/*.action)
rosidl_generate_interfaces(${PACKAGE} ${messages} DEPENDENCIES ${dependencies})
ament_package()
