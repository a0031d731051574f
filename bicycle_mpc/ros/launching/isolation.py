"""An environment whose ROS nodes can reach no other machine. This module does not need ROS."""

import secrets
from collections.abc import Mapping

# Any of these can name peers, servers or interfaces, and would override the discovery range.
_NETWORK_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",
    "ROS2_EASY_MODE",
    "ROS_SECURITY_",
    "RMW_FASTRTPS_",
    "FASTRTPS_",
    "FASTDDS_",
    "CYCLONEDDS_",
)
_CONFINABLE_MIDDLEWARE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
_DOMAINS = range(1, 102)  # their ports lie below Linux's ephemeral ones; 0 is everyone's default


def isolated(environment: Mapping[str, str]) -> dict[str, str]:
    """A copy that keeps DDS on loopback, in a domain other than the user's own."""
    kept = {
        name: value for name, value in environment.items() if not name.startswith(_NETWORK_SETTINGS)
    }
    if kept.get("RMW_IMPLEMENTATION") not in _CONFINABLE_MIDDLEWARE:
        kept.pop("RMW_IMPLEMENTATION", None)  # Zenoh's router, for one, may forward anywhere
    own_domain = kept.get("ROS_DOMAIN_ID", "").strip().lstrip("0")
    kept["ROS_DOMAIN_ID"] = secrets.choice([d for d in map(str, _DOMAINS) if d != own_domain])
    kept["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if kept.get("ROS_DISTRO") == "humble":  # later releases warn that it is deprecated
        kept["ROS_LOCALHOST_ONLY"] = "1"
    kept["SKIP_DEFAULT_XML_FILE"] = "1"  # Fast DDS reads a profile from the working directory
    return kept
