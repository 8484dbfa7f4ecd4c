cmake_minimum_required(VERSION 3.22)
project(keep_learning LANGUAGES CXX)

find_package(speedkaf 0.1 REQUIRED)

add_executable(keep_learning keep_learning.cpp)
target_link_libraries(keep_learning PRIVATE speedkaf::speedkaf)
