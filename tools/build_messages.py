"""Generates the message types of test/message_fixtures into this virtual environment.

It needs the rclpy wheels with their generators, CMake, a C++ compiler and Python's headers.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

FIXTURES = Path(__file__).resolve().parents[1] / "test" / "message_fixtures"

# The generators refuse a package without a manifest.
_MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Test fixture</description>
  <maintainer email="maintainers@bicycle-mpc.invalid">bicycle_mpc maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


def build(package: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = shutil.copytree(package, Path(scratch, package.name))
        shutil.copy(FIXTURES / "CMakeLists.txt", source)
        (source / "package.xml").write_text(_MANIFEST.format(name=package.name))
        variables = {
            "PACKAGE": package.name,
            "CMAKE_INSTALL_PREFIX": sys.prefix,
            "CMAKE_PREFIX_PATH": sys.prefix,
            "Python3_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        _cmake(source, "-B", "build", *(f"-D{name}={value}" for name, value in variables.items()))
        _cmake(source, "--build", "build", "--target", "install")
    print(f"generated {package.name}", flush=True)


def _cmake(folder: Path, *arguments: str) -> None:
    result = subprocess.run(
        ["cmake", *arguments],
        cwd=folder,
        env=os.environ | {"AMENT_PREFIX_PATH": sys.prefix},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if result.returncode:
        sys.exit(f"{result.stdout[-4000:]}\n{folder.name} could not be generated")


def main() -> None:
    if sys.prefix == sys.base_prefix or not find_spec("ros_wheels_bootstrapper"):
        sys.exit("run this in a virtual environment that has the rclpy wheels")
    if not shutil.which("cmake"):
        sys.exit("generating message types needs cmake")
    packages = sorted(path.parent for path in FIXTURES.glob("*/msg"))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(build, packages))


if __name__ == "__main__":
    main()
