# Installs the C++ library as a CMake package.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/speedkaf)
configure_package_config_file(cmake/speedkafConfig.cmake.in speedkafConfig.cmake
                              INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(speedkafConfigVersion.cmake COMPATIBILITY SameMinorVersion)

# Scripts written for the header-only releases install without building first.
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
install(CODE "execute_process(COMMAND \"${CMAKE_COMMAND}\" --build \"${PROJECT_BINARY_DIR}\"
                --parallel ${cores} --target speedkaf
                --config \"\${CMAKE_INSTALL_CONFIG_NAME}\" COMMAND_ERROR_IS_FATAL ANY)"
        COMPONENT library)
install(DIRECTORY cpp/include/speedkaf TYPE INCLUDE COMPONENT library)
# For programs that link nothing.
install(DIRECTORY cpp/src DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/speedkaf COMPONENT library
        FILES_MATCHING PATTERN *.hpp PATTERN *.cpp)
install(FILES cpp/device/guard.h cpp/device/monitor.h
        DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/speedkaf/device COMPONENT library)
install(TARGETS speedkaf speedkaf_aligned speedkaf_header_only EXPORT speedkafTargets COMPONENT library)
install(EXPORT speedkafTargets NAMESPACE speedkaf:: DESTINATION ${package_folder} COMPONENT library)
install(FILES ${PROJECT_BINARY_DIR}/speedkafConfig.cmake ${PROJECT_BINARY_DIR}/speedkafConfigVersion.cmake
        DESTINATION ${package_folder} COMPONENT library)
