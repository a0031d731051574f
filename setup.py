"""Builds with colcon (ament_python) and with pip."""

import re
from pathlib import Path

from setuptools import find_packages, setup

NAME = "bicycle_mpc"
SHARE = f"share/{NAME}"
NODES = ("controller_node", "plant_node", "sandbox_node", "scenario_node")
ROS_PACKAGES = (
    "rclpy[fastrtps]",
    "action-msgs",
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-srvs",
    "trajectory-msgs",
    "visualization-msgs",
)
HERE = Path(__file__).parent


def version() -> str:
    source = (HERE / NAME / "__init__.py").read_text(encoding="utf-8")
    return re.findall(r'__version__ = "(.+)"', source)[0]


def shared(*patterns: str) -> list[tuple[str, list[str]]]:
    """Install the matching files under share/bicycle_mpc, in the folders that they have here.

    colcon needs the paths relative.
    """
    folders: dict[str, list[str]] = {}
    for pattern in patterns:
        for path in sorted(HERE.glob(pattern)):
            file = path.relative_to(HERE)
            if path.is_file():
                folders.setdefault((SHARE / file.parent).as_posix(), []).append(file.as_posix())
    return list(folders.items())


def wheels(distribution: str) -> list[str]:
    """The community rclpy wheels, which exist for one platform."""
    platform = "sys_platform == 'linux' and platform_machine == 'x86_64'"
    return [f"ros-{distribution}-{package}; {platform}" for package in ROS_PACKAGES]


setup(
    name=NAME,
    version=version(),
    description="Model predictive control for car-like robots, from standstill up",
    license="Apache-2.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"], f"{NAME}.analysis.report": ["*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        *shared("package.xml", "config/**/*", "launch/*.launch.py", "resource/*.dsv"),
    ],
    python_requires=">=3.10",
    install_requires=[
        "casadi>=3.7",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "pillow",
        "pyproj",
        "PyYAML",
        "scipy",
    ],
    extras_require={
        "ros": wheels("jazzy"),
        "ros-kilted": wheels("kilted"),
        "bags": ["rosbags"],
        "multibody": ["commonroad-vehicle-models"],
        "mujoco": ["mujoco>=3"],
        "view": ["rerun-sdk~=0.47.0"],  # its interface changes with each minor version
        "test": ["pytest", "pytest-xdist>=3.2", "selenium", "shapely"],
    },
    entry_points={
        "console_scripts": [
            f"bicycle-mpc = {NAME}.cli:main",
            *(f"{node} = {NAME}.ros.{node}:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
